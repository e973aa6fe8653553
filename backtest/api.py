"""Whole jobs: do the work, store it, and have the report drawn."""

from os import PathLike
from pathlib import Path

from backtest.experiment.folder import drafting, recover
from backtest.experiment.manifest import read_manifest
from backtest.experiment.record import Record
from backtest.experiment.storage import read_record
from backtest.result import Result

Location = str | PathLike[str]


def load(folder: Location) -> Result:
    """Open a results folder of any command."""
    path = Path(folder).expanduser()
    recover(path)
    return Result(read_record(path), path.resolve())


def store(record: Record, out: Location | None) -> Result:
    """Write `record` and its report to `out`, or keep it in memory where there is none."""
    return Result(record) if out is None else Result(record).save(out)


def redraw(folder: Path) -> None:
    """Draw the report of a results folder again."""
    from backtest.report.draw import write_report

    recover(folder)
    read_manifest(folder)  # refuses a foreign folder before anything is made beside it
    with drafting(folder) as draft:
        write_report(read_record(folder), draft.new)
        draft.publish_report()
