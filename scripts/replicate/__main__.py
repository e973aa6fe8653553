"""Write results/PAPER.csv for each paper, with its printed figures beside ours."""

import argparse
from pathlib import Path

import pandas as pd

from backtest import BacktestError
from scripts.replicate import (
    bulva,
    danielsson_morimoto,
    gilli_kellezi,
    patton_ziegel_chen,
    rodriguez,
)
from scripts.replicate.papers import ROOT
from scripts.replicate.rows import STATUSES

PAPERS = {
    module.PAPER: module.replicate
    for module in (danielsson_morimoto, gilli_kellezi, bulva, rodriguez, patton_ziegel_chen)
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m scripts.replicate", description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="holds sp500.csv, px.csv, ...")
    parser.add_argument("--paper", choices=PAPERS, action="append", help="by default, all")
    parser.add_argument("--out", type=Path, default=ROOT / "results", help="by default, results/")
    options = parser.parse_args(arguments)
    failed = False
    for paper in options.paper or PAPERS:
        path = options.out / f"{paper}.csv"
        try:
            table = pd.DataFrame(PAPERS[paper](options.data_dir.expanduser()))
            options.out.mkdir(parents=True, exist_ok=True)
            table.to_csv(path, index=False, lineterminator="\n")
        except (BacktestError, OSError) as error:
            print(f"{paper} was not written: {error}\nSee docs/replications.md.\n")
            failed = True
        else:
            print(f"{path}\n{summarise(table).to_string()}\n")
    return int(failed)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """How many figures of each of the paper's tables have each status."""
    counts = pd.crosstab(table["table"], table["status"])
    return counts.loc[table["table"].unique(), [name for name in STATUSES if name in counts]]


if __name__ == "__main__":
    raise SystemExit(main())
