PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test lint docs bench

install: .venv/installed-run

.venv/installed-run: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed-run
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

run: install
	$(BIN)/backtest run builtin:sp500 \
		--models normal,empirical,garch-normal,garch-t,evt-hill,gpd-pot,blend

# Two workers fill two cores, and the tests start many processes, which kept bytecode speeds up.
test: .venv/installed-dev
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --max-worker-restart 0

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	PATH=$(BIN):$$PATH mkdocs build

bench: .venv/installed-dev
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks
