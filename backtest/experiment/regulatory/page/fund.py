"""A report on funds: exceptions, the use of the limit, its breaches and the monthly figures."""

from typing import Any

import pandas as pd

from backtest.experiment.regulatory.page.charts import book_chart, limit_chart
from backtest.experiment.regulatory.page.tables import whole
from backtest.experiment.regulatory.page.view import Shown, View
from backtest.regulatory import funds
from backtest.regulatory.base import FundRegime
from backtest.regulatory.rules import NOT_ASSESSABLE, FundRules
from backtest.report.chart import Chart
from backtest.report.formats import day, number, percent
from backtest.report.table import Cell, Heading, Table, Tone

_MONTHS_SHOWN = 3
_STATUS: dict[str, Tone] = {funds.CURED: "", funds.OPEN: "warn", funds.REPORT_DUE: "bad"}


class FundView(View):
    rules: FundRules
    regime: FundRegime

    VAR_WORDS = "one-day VaR"

    def in_terminal(self) -> Shown:
        counts = f"{self.regime.exception.capitalize()}s"
        return {
            "days": ("Days", None),
            "exceptions": ((counts, "Observed"), None),
            "notify": ((counts, "To report"), None),
            "limit_type": (("VaR limit", "Type"), None),
            "limit_breaches": (("VaR limit", "Days over"), None),
            "highest_use": (("VaR limit", "Highest use"), _share),
        }

    @property
    def unit(self) -> str:
        return "percent of net assets"

    def find(self) -> list[str]:
        return funds.findings(self.tables, self.rules)

    def hints(self) -> list[str]:
        other = "If a row's VaR is the forecast for its own row, give --var-dated applied."
        return [other] * (self.rules.var_dated == "computed")

    def results(self) -> list[str]:
        return [_duty(row).text if row.stale else _result(row) for row in self.verdict.itertuples()]

    def own_conventions(self) -> dict[str, str | None]:
        rules, source = self.rules, self.config.get("columns", {})
        returns = {
            "return": f"Supplied returns are in the unit “{rules.unit_of_returns}”.",
            "actual": "Actual P&L is taken over the last close's net assets.",
            "nav": "Where none are supplied, they are the simple change in NAV, with any "
            "distributions added back. NAV must be per share: total net assets move with "
            "subscriptions.",
        }
        return {
            "Amounts": f"In {self.unit}."
            + f" The unit declared for VaR is “{rules.var_unit}”." * bool(rules.var_unit),
            "Returns": " ".join(text for role, text in returns.items() if role in source),
            "Limit": f"On {rules.horizon}-day {percent(1 - rules.level)} VaR, as of each row's own "
            "date. It is relative for a fund with a reference VaR, and otherwise absolute. VaR "
            "that equals it passes.",
            "VaR": "Taken as that of the fund's holdings. A VaR fitted to past NAVs is a "
            "challenger, not a figure for compliance.",
        }

    def own_tables(self) -> dict[str, Table | None]:
        return {
            "verdict": self._verdict_table(),
            "limits": self._limits_table(),
            "breaches": self._breaches_table(),
            "months": self._months_table(),
        }

    def worst_first(self) -> list[str]:
        order = ["limit_breaches", "exceptions"]
        return list(self.verdict.sort_values(order, ascending=False, kind="stable")["desk"])

    def chart(self, desk: str) -> Chart:
        threshold = self.rules.threshold
        return book_chart(self, desk, {} if threshold is None else {"reporting": threshold + 1})

    def second_chart(self, desk: str) -> Chart | None:
        days = self.of("limits", desk)
        return limit_chart(desk, days) if len(days) else None

    def _verdict_table(self) -> Table:
        noun, threshold = self.regime.exception, self.rules.threshold
        rows: list[list[str | Cell]] = [
            [
                row.desk,
                whole(row.days),
                Cell(whole(row.exceptions), "strong"),
                number(row.days * self.rules.level, 1),
                _duty(row),
                _days_over(row),
                _share(row.highest_use),
            ]
            for row in self.verdict.itertuples()
        ]
        columns: list[Heading] = [
            "Fund",
            "Days",
            *((f"{noun.capitalize()}s", name) for name in ("Observed", "Expected", "To report")),
            *(("VaR limit", name) for name in ("Days over", "Highest use")),
        ]
        note = (
            f"No threshold applies to the number of {noun}s."
            if threshold is None
            else f"A correct model has more than {threshold} in about one year of nine."
        )
        return Table("Backtest and limit", columns, rows, note)

    def _limits_table(self) -> Table:
        bases = {"absolute": "of net assets", "relative": "of the reference's VaR"}
        uses = ("lowest", "mean", "highest", "latest")
        rows: list[list[str | Cell]] = [
            [
                row.desk,
                row.limit_type,
                Cell(f"{row.limit:.5g}%", detail=bases[row.limit_type]),
                whole(row.days_checked),
                *(_share(getattr(row, f"{name}_use")) for name in uses),
            ]
            for row in self.verdict[self.verdict["days_checked"] > 0].itertuples()
        ]
        across = [("Use of the limit", name.capitalize()) for name in uses]
        return Table(
            "The limit", ["Fund", "Type", "Limit", "Days checked", *across], rows, labels=2
        )

    def _breaches_table(self) -> Table:
        cure, dates = self.regime.cure, {"cured_on": "Cured on"}
        note = "A run lasts until a day on which the VaR is known to be within the limit."
        if cure:
            dates |= {
                "cure_by": "To be cured by",
                "filing_due": f"{cure.filing} due ‡",
                "second_report_due": "Second report due",
            }
            note += (
                " A breach is taken as found on its first day. Dates beyond the data allow only "
                "for the holidays named. ‡ By a rule not verified against the legal text."
            )
        rows: list[list[str | Cell]] = [
            [
                run["desk"],
                day(run["first_day"]),
                whole(run["days"]),
                _share(run["highest_use"]),
                *(day(run[name]) for name in dates),
                Cell(run["status"], _STATUS[run["status"]]),
            ]
            for run in self.tables["breaches"].to_dict("records")
        ]
        columns = ["Fund", "From", "Days", "Highest use", *dates.values(), "Status"]
        return Table("Runs of days over the limit", columns, rows, note, labels=2)

    def _months_table(self) -> Table:
        months = self.tables["months"].groupby("desk", sort=False).tail(_MONTHS_SHOWN)
        rows = [
            [row.desk, row.month]
            + [whole(count) for count in (row.days, row.exceptions, row.limit_breaches)]
            + [_share(row.median_var, 2), _share(row.median_ratio)]
            for row in months.itertuples()
        ]
        columns = ["Fund", "Month", "Days", f"{self.regime.exception.capitalize()}s", "Days over"]
        columns += ["Median VaR", "Median ratio to reference"]
        note = "Earlier months are in the workbook."
        return Table("The latest months", columns, rows, note, labels=2, grouped=True)


def _duty(row: Any) -> Cell:
    if row.stale:
        return Cell(NOT_ASSESSABLE, "quiet", detail=row.caveat)
    if pd.isna(row.notify):
        return Cell("no threshold", "quiet", detail=row.caveat)
    tone: Tone = "bad" if row.notify else "warn" if row.caveat else "good"
    return Cell("yes" if row.notify else "no", tone, detail=row.caveat)


def _result(row: Any) -> str:
    duty = "" if pd.isna(row.notify) else "to be reported" if row.notify else "within the threshold"
    if pd.isna(row.limit_breaches):
        limit = f"limit {_days_over(row).text}"
    else:
        limit = "over the limit" if row.limit_breaches else "within the limit"
    return ", ".join(filter(None, [duty, limit]))


def _days_over(row: Any) -> Cell:
    if pd.isna(days := row.limit_breaches):
        return Cell(NOT_ASSESSABLE, "warn") if row.days_checked else Cell("not checked", "quiet")
    return Cell(whole(days), "bad" if days else "quiet" if row.stale else "good")


def _share(value: float, decimals: int = 1) -> str:
    """With more decimals where fewer would round a breach onto the limit."""
    hidden = value > 100 and round(value, decimals) == 100
    return percent(value / 100, 4 if hidden else decimals)
