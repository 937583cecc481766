PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-commands test-library lint

demo: .venv/installed
	$(BIN)/kws demo

# Two halves of about equal length, a core each.
test: .venv/installed
	OMP_NUM_THREADS=1 $(MAKE) --jobs 2 --keep-going --output-sync test-commands test-library

test-commands: .venv/installed
	$(BIN)/pytest -q tests/babel_recipes

test-library: lint
	$(BIN)/pytest -q --ignore tests/babel_recipes

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0 --editable ".[dev]"
	touch $@
