PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests that compile no sampler and draw no picture.
QUICK := tests/test_released.py tests/test_sets.py tests/analysis tests/data tests/posterior/test_fit.py

.PHONY: demo quick test lint notebooks

demo: $(VENV)/.installed-examples
	$(BIN)/erratic demo --stocks

test: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

quick: $(VENV)/.installed-test
	$(BIN)/pytest -q $(QUICK)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/.installed-dev
	$(BIN)/python notebooks/execute.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "erratic needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
