"""The cache of compiled programs, with a tiny function of the package as the program."""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax.experimental.serialize_executable import serialize

from erratic.execution import fingerprint, programs, store
from erratic.execution.programs import Program, compiled
from erratic.execution.store import Store
from erratic.paper import padded
from erratic.paper.kernels.state import Info

pytestmark = pytest.mark.usefixtures("kernel_numerics")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")

ROW = np.arange(4.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ERRATIC_CACHE_DIR", str(tmp_path / "programs"))
    monkeypatch.delenv("ERRATIC_CACHE", raising=False)
    own = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", None)
    yield tmp_path / "programs"
    jax.config.update("jax_compilation_cache_dir", own)


def compiles(row=ROW):
    """Whether a new process would trace or compile the program. Either way, it must give the right sums."""
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        np.testing.assert_array_equal(Program(padded.running_total)(row), np.cumsum(row))
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    return any("compile" in event for event in events)


def test_a_program_is_compiled_once_for_each_shape_and_no_setting_changes():
    before = dict(jax.config.values)
    assert [compiles(), compiles(), compiles(ROW[:3]), compiles(ROW[:3])] == [True, False, True, False]
    assert jax.config.values == before


def test_another_process_finds_the_program_and_can_call_lapack(folder):
    compiles()
    factor = jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2)).compile()
    Store.open().write("factor", pickle.dumps(serialize(factor)))
    code = """
import jax, numpy as np
from erratic.paper import padded
from erratic.execution import programs
with programs.numerics():
    factor = programs._load(programs.Store.open().read("factor"), jax.devices()[0])
    assert (factor(4 * np.eye(2)) == 2 * np.eye(2)).all()
    jax.jit = None
    print(programs.compiled(padded.running_total)(np.arange(4.0)))
"""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[0. 1. 3. 6.]\n", "")


@pytest.mark.parametrize(
    "damage",
    [
        lambda key, data: b"",
        lambda key, data: data[: len(data) // 2],
        lambda key, data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
        lambda key, data: fingerprint.sealed("another program", data[:-32]),
        lambda key, data: fingerprint.sealed(key, b"no program"),
    ],
)
def test_damage_is_repaired_quietly(folder, capfd, recwarn, damage):
    compiles()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.stem, entry.read_bytes()))
    assert [compiles(), compiles()] == [True, False]
    assert capfd.readouterr() == ("", "") and not recwarn


def test_other_flags_libraries_or_processors_get_their_own_program(monkeypatch):
    compiles()
    for change in (
        lambda: monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false"),
        lambda: monkeypatch.setattr(jax, "__version__", "99"),
        lambda: monkeypatch.setattr(fingerprint, "_processor", lambda: ["another"]),
    ):
        change()
        assert compiles()


def test_source_that_changed_since_the_import_neither_loads_nor_saves(folder, monkeypatch):
    compiles()
    monkeypatch.setattr(fingerprint, "code_fingerprint", lambda parts: "edited")
    assert compiles() and compiles(ROW[:3])
    assert len(list(folder.iterdir())) == 1


def test_the_fingerprints_cover_all_that_their_code_imports():
    def files(parts):
        paths = [fingerprint.PACKAGE / part for part in parts]
        return {file for path in paths for file in ([path] if path.is_file() else path.rglob("*.py"))}

    imported = {
        line.split()[1].removeprefix("erratic.").replace(".", "/")
        for file in files(part for part in fingerprint.PROGRAM_CODE if not part.startswith("execution"))
        for line in file.read_text(encoding="utf-8").splitlines()
        if line.lstrip().startswith("from erratic.")
    }
    covered = tuple(part.removesuffix(".py") for part in fingerprint.PROGRAM_CODE)
    host_only = {name for name in imported if not name.startswith(covered)}
    assert {name for name in host_only if not name.startswith("runs/")} == {
        "errors",
        "basics/periods",
        "basics/scaling",
    }
    assert {"runs", "basics/scaling.py"} <= set(fingerprint.DRAW_CODE)
    assert all((fingerprint.PACKAGE / part).exists() for part in fingerprint.DRAW_CODE)


def test_any_edit_changes_the_fingerprint_but_line_ends_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path)
    (tmp_path / "models" / "new").mkdir(parents=True)
    found = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "models" / "new" / "target.py").write_bytes(text)
        found.append(fingerprint.code_fingerprint(("models",)))
    assert found[0] == found[1] != found[2]


def test_code_from_outside_the_package_is_never_kept(folder):
    class Other(Info):
        pass

    device = jax.devices()[0]
    assert programs._lasting_key(padded.pick, (Info(ROW, ROW),), device)
    assert not programs._lasting_key(padded.pick, (Other(ROW, ROW),), device)
    assert not programs._lasting_key(lambda row: row, (ROW,), device)
    assert not programs._lasting_key(compiles, (ROW,), device)


def test_a_patched_function_is_neither_served_from_nor_left_in_a_cache(folder, monkeypatch):
    def total(row):
        return compiled(padded.running_total)(row)[-1]

    seen, unseen = np.ones(11), np.ones(12)
    assert total(seen) == 11
    with monkeypatch.context() as patch:
        patch.setattr(padded, "np", type("Doubled", (), {"tri": lambda size, dtype: 2 * np.tri(size)}))
        assert (total(seen), total(unseen)) == (22, 24)
        assert len(list(folder.iterdir())) == 1
    assert (total(seen), total(unseen)) == (11, 12)


@posix_only
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_to_is_not_used(folder, mode):
    compiles()
    folder.chmod(mode)
    assert compiles() and compiles(ROW[:3])
    assert len(list(folder.iterdir())) == 1


@posix_only
def test_the_folder_of_another_user_is_not_used(monkeypatch):
    compiles()
    another = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: another)
    assert compiles()


@posix_only
def test_an_entry_that_others_can_write_to_is_replaced(folder):
    compiles()
    (entry,) = folder.iterdir()
    entry.chmod(0o666)
    assert [compiles(), compiles()] == [True, False]
    assert (folder.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.touch()
    assert compiles() and compiles()


def test_the_entries_longest_unused_make_room(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 2500)
    kept = Store.open()
    (folder / "notes.txt").write_bytes(bytes(5000))
    for age, key in enumerate("ab"):
        kept.write(key, bytes(1000))
        os.utime(folder / f"{key}.program", (age, age))
    kept.read("a")
    kept.write("c", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "notes"]


def test_it_can_be_turned_off(folder, monkeypatch):
    monkeypatch.setenv("ERRATIC_CACHE", "false")
    assert compiles() and not folder.exists()


@pytest.mark.parametrize(
    ("name", "value"), [("jax_enable_compilation_cache", False), ("jax_compilation_cache_dir", "mine")]
)
def test_the_users_settings_for_jaxs_own_cache_stand(name, value):
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        assert Store.open() is None
    finally:
        jax.config.update(name, before)


@pytest.mark.skipif(sys.platform != "linux", reason="the folder differs")
def test_by_default_it_lies_in_the_user_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("ERRATIC_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert Store.open().folder == tmp_path / "erratic" / "programs"


def test_a_prepared_program_is_traced_once_and_in_another_thread():
    threads, started = [], threading.Event()

    def double(row):
        threads.append(threading.current_thread())
        started.set()
        return 2 * row

    program = Program(double)
    program.prepare(jax.ShapeDtypeStruct(ROW.shape, ROW.dtype))
    assert started.wait(60)
    np.testing.assert_array_equal(program(ROW), 2 * ROW)
    assert len(threads) == 1 and threads[0] is not threading.current_thread()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("jax_disable_jit", True),
        ("jax_transfer_guard", "disallow"),
        ("jax_transfer_guard_host_to_device", "disallow_explicit"),
        ("jax_no_tracing", True),
        ("jax_no_execution", True),
    ],
)
def test_the_users_guards_do_not_reach_a_run_and_stay_set(name, value):
    def run():
        with programs.numerics():
            total = np.asarray(Program(padded.running_total)(ROW) + ROW)
        return total.tolist(), jax.config.values[name]

    with ThreadPoolExecutor(1) as fresh:  # This thread is within `numerics` already.
        own = fresh.submit(lambda: jax.config.values[name]).result()
        jax.config.update(name, value)
        try:
            assert fresh.submit(run).result() == ([0, 2, 5, 9], value)
        finally:
            jax.config.update(name, own)


def test_a_fit_needs_none_of_the_modules_that_are_slow_to_import():
    slow = {"arviz", "dask", "matplotlib", "numpyro", "scipy.optimize", "scipy.stats"}
    code = f"import sys, erratic.fitting.fit; assert not {slow} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
