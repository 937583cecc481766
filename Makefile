PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test pytest lint

demo: .venv/installed
	$(BIN)/kws demo

test: .venv/installed
	$(MAKE) --jobs 2 --keep-going --output-sync lint pytest

# Two processes, a core each, which take whole files in the order that tests/conftest.py gives.
# Bytecode is kept, or each process that a test starts would compile torch anew.
pytest: .venv/installed
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice $(BIN)/mypy
	$(BIN)/lint-imports

# pip finds a CPU build of torch if it is set up to; uv installs the rest in a quarter of the time.
.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --no-deps torch==2.13.0 uv
	UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python torch==2.13.0 --editable ".[dev]"
	touch $@
