PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-tour test-rest lint

demo: .venv/installed
	$(BIN)/kws demo

# Two halves, a core each. The tests that read the demo's build stay together, so that it is made once.
test: .venv/installed
	OMP_NUM_THREADS=1 $(MAKE) --jobs 2 --keep-going --output-sync test-tour test-rest

test-tour: .venv/installed
	$(BIN)/pytest -q -m tour tests/babel_recipes

test-rest: lint
	$(BIN)/pytest -q -m "not tour"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0 --editable ".[dev]"
	touch $@
