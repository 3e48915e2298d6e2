PYTHON ?= python3.11
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/installed
	$(BIN)/mmgym compare

test: .venv/installed
	$(BIN)/pytest -n 2

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=agents $(BIN)/lint-imports --no-cache

bench: .venv/installed
	$(BIN)/pip install --quiet -c constraints.txt mobile-env
	$(BIN)/python benchmarks/environment.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
