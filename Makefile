BIN := .venv/bin
SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))
# A Mac's own python3 is too old. 3.14 comes last because watchdog has no Mac wheel for it.
PYTHON ?= $(shell for name in python3.13 python3.12 python3.11 python3 python3.14; do \
	$$name -c '$(SUPPORTED)' 2>/dev/null && echo $$name && break; done)
# The workers fill the cores, so BLAS's own threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist worksteal

.PHONY: install demo ui quick test lint benchmarks docs lock mac-wheels

install: .venv/installed

.venv/installed: requirements.lock pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock -e .
	touch $@

$(BIN)/pip:
	@$(or $(PYTHON),false) -c '$(SUPPORTED)' || { echo "risk-pipeline needs Python 3.11 to 3.14." \
		"Install one, or name yours: make PYTHON=/path/to/python" >&2; exit 1; }
	$(PYTHON) -m venv .venv

demo: install
	$(BIN)/risk-pipeline demo

ui: install
	$(BIN)/risk-pipeline ui

# Three workers even on two cores: the tests of the UI mostly wait for Dagster's daemon.
test: install
	$(PYTEST) -n 3

quick: lint
	$(PYTEST) -n 2 -m "not slow"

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

# Fails unless every locked package has a wheel for Apple silicon. It installs nothing.
mac-wheels: install
	for version in 3.11 3.12 3.13; do \
		uv pip install --quiet --dry-run --no-deps --only-binary :all: -r requirements.lock \
			--python-platform aarch64-apple-darwin --python-version $$version || exit 1; done
