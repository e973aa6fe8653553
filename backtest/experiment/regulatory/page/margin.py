"""A report on margin accounts: coverage, shortfalls, zones and procyclicality."""

from backtest.evaluation.procyclicality import RISE_DAYS
from backtest.experiment.regulatory.page.charts import book_chart
from backtest.experiment.regulatory.page.tables import whole, zone_cell
from backtest.experiment.regulatory.page.view import Shown, View
from backtest.regulatory import accounts
from backtest.regulatory.findings import amount
from backtest.regulatory.rules import MarginRules
from backtest.report.chart import Chart
from backtest.report.formats import number, percent
from backtest.report.table import Cell, Heading, Table
from backtest.words import counted


class MarginView(View):
    rules: MarginRules

    VAR_WORDS = "margin"

    def in_terminal(self) -> Shown:
        return {
            "days": ("Days", None),
            "exceptions": ("Exceptions", None),
            "coverage": ("Coverage", ".2%"),
            "zone": ("Zone", None),
            "peak_shortfall": (("Shortfall", "Peak"), amount),
            "mean_shortfall": (("Shortfall", "Mean"), amount),
            "peak_to_trough": ("Peak to trough", ".2f"),
        }

    @property
    def tested(self) -> str:
        return f"{self.rules.horizon}-day margin at {percent(1 - self.rules.level)}"

    def find(self) -> list[str]:
        return accounts.findings(self.tables, self.rules, self.unit)

    def own_conventions(self) -> dict[str, str | None]:
        horizon = counted(self.rules.horizon, "business day")
        return {
            "Amounts": f"In {self.unit}. A gain is a positive P&L. An exception is a loss that "
            "exceeds margin, and its shortfall is the excess.",
            "Tested": f"{self.tested}, on every row whose P&L ends by the as-of date.",
            "Pairing": f"Each row's P&L is over the {horizon} for which that row's margin is held."
            if self.rules.var_dated == "applied"
            else f"Each row's P&L is over the {horizon} to that row, and is set against the margin "
            "at their start.",
        }

    def own_tables(self) -> dict[str, Table | None]:
        return {"verdict": self._verdict_table(), "procyclicality": self._rises_table()}

    def chart(self, desk: str) -> Chart:
        row = self.of("verdict", desk).iloc[0]
        return book_chart(self, desk, {"amber": int(row.amber_from), "red": int(row.red_from)})

    def _verdict_table(self) -> Table:
        rows: list[list[str | Cell]] = [
            [
                row.desk,
                whole(row.days),
                Cell(whole(row.exceptions), "strong"),
                number(row.expected, 1),
                whole(row.amber_from),
                whole(row.red_from),
                zone_cell(row.zone, row.caveat),
                Cell(percent(row.coverage, 2), "warn" if row.exceptions > row.expected else ""),
                self.amount(row.peak_shortfall, row.desk),
                self.amount(row.mean_shortfall, row.desk),
            ]
            for row in self.verdict.itertuples()
        ]
        columns: list[Heading] = [
            "Account",
            "Days",
            *(("Exceptions", name) for name in ("Observed", "Expected", "Amber from", "Red from")),
            "Zone",
            "Coverage",
            *(("Shortfall", name) for name in ("Peak", "Mean")),
        ]
        note = f"Amounts in {self.unit}. A correct margin often falls short of its level by chance."
        if (self.verdict["overlap"] > 1).any():
            note += " The zones allow for overlap, by which one move makes several exceptions."
        return Table("Coverage and zone", columns, rows, note)

    def _rises_table(self) -> Table:
        rows = [
            [row["desk"], row["margin"], number(row["peak_to_trough"])]
            + [self.amount(row[f"rise_{days}d"], row["desk"]) for days in RISE_DAYS]
            + [percent(row[f"relative_rise_{days}d"], 1) for days in RISE_DAYS]
            for row in self.tables["procyclicality"].to_dict("records")
        ]
        groups = ("Largest rise", "Largest rise, in percent")
        rises = [(group, counted(days, "day")) for group in groups for days in RISE_DAYS]
        note = (
            f"Amounts in {self.unit}. The buffer is an illustration: 25% on top of the margin, "
            "used up before the total may rise."
        )
        columns: list[Heading] = ["Account", "Margin", "Peak to trough", *rises]
        return Table("How sharply margin rose", columns, rows, note, labels=2, grouped=True)
