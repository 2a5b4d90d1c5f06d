import stat

import pytest

from erratic.basics.atomic import atomic_path, writable_directory
from erratic.errors import InputError


def write_text(path, text):
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, failure):
    target = tmp_path / "result.csv"
    write_text(target, "früher\r\n")
    with pytest.raises(failure), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise failure
    assert target.read_bytes() == "früher\r\n".encode()
    assert list(tmp_path.iterdir()) == [target]


def test_replacing_keeps_permissions_and_writes_through_a_link(tmp_path):
    target, link = tmp_path / "result.csv", tmp_path / "latest.csv"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_unwritable_places_are_input_errors(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="absent"):
        write_text(tmp_path / "absent" / "result.csv", "")
    with pytest.raises(InputError, match="folder"):
        write_text(tmp_path, "")
    with pytest.raises(InputError, match="Cannot write"):
        writable_directory(tmp_path / "file" / "results")


def test_a_writable_directory_is_created_empty(tmp_path):
    assert list(writable_directory(tmp_path / "a" / "b").iterdir()) == []
