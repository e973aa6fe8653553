PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test lint docs bench

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

run: install
	$(BIN)/backtest run builtin:sp500 \
		--models normal,empirical,garch-normal,garch-t,evt-hill,gpd-pot,blend

test: install
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	PATH=$(BIN):$$PATH mkdocs build

bench: install
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks
