PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests that compile no sampler and draw no picture.
QUICK := tests/test_released.py tests/posterior/test_sets.py tests/grouping tests/data tests/posterior/test_fit.py
# XLA's older code generator, where it has one, compiles in half the time. `lowest` and `docs` use the default.
QUICK_COMPILER := --xla_cpu_use_fusion_emitters=false
LOWEST := $(QUICK) tests/reading tests/execution/test_programs.py tests/execution/test_each_model.py
SPHINX := $(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees

.PHONY: demo quick test lowest lint docs notebooks

demo: $(VENV)/.installed-examples
	$(BIN)/erratic demo --stocks

test: $(VENV)/.installed-test
	if XLA_FLAGS=$(QUICK_COMPILER) $(BIN)/python -c 'import jax; jax.devices()' 2>/dev/null; \
	then export XLA_FLAGS=$(QUICK_COMPILER); fi; \
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

quick: $(VENV)/.installed-test
	$(BIN)/pytest -q $(QUICK)

# In a new environment each time, with every dependency at the floor that pyproject.toml gives it. skfolio needs later ones.
lowest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(PYTHON) -m venv "$$scratch" && \
	$(PYTHON) .ci/lowest.py > "$$scratch/floors.txt" && \
	"$$scratch/bin/pip" install --quiet --disable-pip-version-check --constraint "$$scratch/floors.txt" --editable ".[dask]" pytest pytest-xdist && \
	"$$scratch/bin/pytest" -q -n 2 $(LOWEST)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Strict: a broken link, a missing public name or a failing example fails it.
docs: $(VENV)/.installed-docs
	$(SPHINX) --builder html docs site
	$(SPHINX) --builder doctest docs build/doctest

notebooks: $(VENV)/.installed-docs
	$(BIN)/python docs/store_outputs.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "erratic needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
