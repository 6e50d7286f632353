PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# For example: make demo ARGS="--seconds 10", or make test ARGS="-k evd".
ARGS ?=
# Many tests start Python, which without cached bytecode would compile the whole package each time.
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: help demo test test-all test-windows lint docs chaos soak bench clean

help:
	@echo "make demo      record a simulated sounder, with the live page, until Ctrl-C"
	@echo "make test      run the tests, but for the slow ones"
	@echo "make test-all  run those too: chaos, the browser, sweeps and long scenarios"
	@echo "make test-windows  run what meets the system on a Windows Python, under Wine"
	@echo "make lint      run ruff, mypy and the import rules"
	@echo "make docs      write the manual's pages that come from the code"
	@echo "make chaos     100 kills and faults of the link, sounder, disk and clocks, in real time"
	@echo "make soak      100 virtual days of faults, judged by what the sounder did"
	@echo "make bench     measure speed and memory beside their baselines"

demo: $(VENV)/.has-base
	$(BIN)/ek80link demo $(ARGS)

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.has-test
	$(PYTEST) $(ARGS)

test-windows: | $(BIN)/pip
	$(BIN)/python -m tests.windows $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

docs: $(VENV)/.has-test
	$(BIN)/python -m tests.generated_pages

chaos: $(VENV)/.has-test
	$(BIN)/python -m tests.chaos $(ARGS)

soak: $(VENV)/.has-test
	$(BIN)/python -m tests.soak $(ARGS)

bench: $(VENV)/.has-test
	$(BIN)/python -m tests.benchmarks $(ARGS)

clean:
	rm -rf $(VENV) .wine build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "ek80link needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
