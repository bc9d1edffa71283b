PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
SEEDS ?= 10

.PHONY: demo test test-slow lint sweep bench

demo: $(VENV)/has-core
	$(BIN)/trundle run wall_disinfection

# Tests with real processes keep real time, so they run after the rest, with the cores to themselves.
test: $(VENV)/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow and not live"
	$(BIN)/pytest -q -m "live and not slow"

test-slow: $(VENV)/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "slow and not live"
	$(BIN)/pytest -q -m "slow and live"
	$(BIN)/trundle test

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

sweep: $(VENV)/has-test
	$(BIN)/trundle test --seeds $(SEEDS)
	TRUNDLE_SEEDS=$(SEEDS) $(BIN)/pytest -q -n 2 --dist worksteal -m "slow and not live"

# pyfuzzylite asks for numpy 1, but runs on numpy 2.
bench: $(VENV)/has-bench
	$(INSTALL) --no-deps pyfuzzylite
	$(BIN)/python benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@
