PYTHON ?= python3
BIN := .venv/bin
QUICK := risk_pipeline_tests/inputs risk_pipeline_tests/test_settings.py

.PHONY: install demo ui quick test lint benchmarks docs lock

install: .venv/installed

.venv/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("risk-pipeline needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock -e .
	touch $@

demo: install
	$(BIN)/risk-pipeline demo

ui: install
	$(BIN)/risk-pipeline ui

# Three workers even on two cores: the tests of the UI mostly wait for Dagster's daemon.
test: install
	$(BIN)/pytest -n 3 --dist worksteal

quick: lint
	$(BIN)/pytest -n 2 --dist worksteal $(QUICK)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: install
	$(BIN)/python -m benchmarks

# The pages on tables, settings and limits come from sql/ and the code.
docs: install
	$(BIN)/python docs/generate.py

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
