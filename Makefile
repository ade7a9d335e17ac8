# With no PYTHON given, the installer may choose another from the PATH.
ifndef PYTHON
PYTHON := $(shell for name in python3 python3.11 python3.12 python3.13 python3.14; do command -v $$name && break; done)
SEARCH := --search
endif
PORT ?= 8000
BIN := .venv/bin
INSTALL = $(or $(PYTHON),$(error Found no python3. Install Python 3.11 to 3.14, and run this again)) -m bootstrap $(SEARCH) -- --editable

.PHONY: install demo compiled test long-tests lint secrets image mutants no-python

install: .venv/.installed

# An upgrade of the system can take away the Python that .venv links to.
.venv/.installed: pyproject.toml constraints.txt $(if $(realpath $(BIN)/python),,no-python)
	@$(INSTALL) .
	@touch $@

.venv/.test-tools: .venv/.installed
	@$(INSTALL) '.[test]'
	@touch $@

# mypy reads the benchmarks, which import some of the test tools.
.venv/.lint-tools: .venv/.test-tools
	@$(INSTALL) '.[lint]'
	@touch $@

demo: install
	$(BIN)/gleaner demo --port $(PORT)

# Some machines forbid Python to cache bytecode, and every process that a test starts would compile it again.
compiled: .venv/.test-tools
	@$(BIN)/python -m compileall -q app ml migrations benchmarks

test: compiled
	$(BIN)/pytest --numprocesses 2

long-tests: compiled
	$(BIN)/pytest --numprocesses 2 --only-long

lint: .venv/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

secrets:
	@sh bootstrap/secrets.sh

image:
	$(or $(PYTHON),python3) -m benchmarks.image

.venv/.mutation-tools: .venv/.test-tools
	@$(INSTALL) '.[mutants]'
	@touch $@

mutants: .venv/.mutation-tools
	$(BIN)/python -m benchmarks.mutants
