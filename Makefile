PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLER ?= $(BIN)/python -m pip install --quiet --no-compile

# Without bytecode, every worker, subprocess and notebook would compile all the libraries anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest lint bench-setup

demo: $(VENV)/.installed
	$(BIN)/kron-bayes demo

test: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --dist loadfile -m 'not (slow or examples)' $(PYTEST_ARGS)

# The tests that take seconds each, the notebooks and the worked models.
test-slow: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --dist worksteal -m 'slow or examples' $(PYTEST_ARGS)

# The same tests, with every dependency at the floor that pyproject.toml declares.
test-lowest: .venv-lowest/floors.txt
	$(MAKE) test VENV=.venv-lowest PIP_ARGS='--constraint $<'

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-setup: $(VENV)/.installed-bench

.venv-lowest/floors.txt: pyproject.toml
	mkdir -p $(@D)
	sed -nE 's/^ +"([a-z0-9-]+)[^>]*>=([0-9.]+).*/\1==\2/p' $< > $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(INSTALLER) $(PIP_ARGS) --editable '.[$*]'
	touch $@
