# The README's two commands, as a new user types them, on each platform.
name: Platforms

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install .
      - run: backtest run builtin:sp500 --models blend,garch-t,evt-hill,normal
      - name: Check that there is a report and a verdict
        run: python -c "import backtest, os; print(backtest.load('results/sp500').verdict, os.stat('results/sp500/report.html'))"
