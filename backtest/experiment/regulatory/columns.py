"""Tell the columns of a desk file apart by their names."""

import re
from typing import NamedTuple

from backtest.data.column_names import fold, other_horizon, other_level, without_unit
from backtest.data.table import Table
from backtest.errors import ConfigError, DataError
from backtest.experiment.regulatory.config import Columns
from backtest.notes import Note
from backtest.regulatory.rules import REMARKS, WORDS, FundRules, MarginRules, Rules, Scope
from backtest.words import counted

_VAR = "var|valueatrisk"
_PNL = "pnl|pl|pandl|profitandloss|profitloss"
# 99, 0.99, 0.01 or 1% as `fold` leaves them, and the same for 97.5. No digit may come before.
_AT_99, _AT_975 = r"(?<!\d)(?:0?990?|001|1(?![\dd]))", r"(?<!\d)(?:0?9750?|0025|25)"
PAYOUT = "distributions?|dividend(?:s|e[ns]?)?|payouts?|cap(?:ital)?gains?|ausschuttung(?:en)?"
_ONE_DAY, _TEN_DAYS = "1d|1day|oneday|daily|pct", "10d|10days?|tenday"

# A name is made of these words in any order: one from each required group, and any optional ones.
# A name with any other word, such as "VaR 95" or "VaR 99 limit", is not guessed at.
_Words = tuple[tuple[str, ...], str]
_OF_A_BANK: dict[str, _Words] = {
    "desk": (("desk|book|portfolio|unit",), "trading|business|name|id"),
    "stressed_var": (("svar|stress(?:ed)?", f"s?(?:{_VAR})"), f"{_AT_99}|{_TEN_DAYS}|pct"),
    "var_10d": ((_VAR, _TEN_DAYS), f"{_AT_99}|pct"),
    "var_975": ((_VAR, _AT_975), _ONE_DAY),
    "es_975": (("es|expectedshortfall|cvar",), f"{_AT_975}|{_ONE_DAY}"),
    "var_99": ((_VAR, _AT_99), _ONE_DAY),
    "theoretical": (("theoretical|rtpl",), f"risk|{_PNL}|daily"),
    "hypothetical": (("hypothetical|hypo|hpl|clean",), f"{_PNL}|daily"),
    "actual": (("actual|apl|dirty|reali[sz]ed",), f"{_PNL}|daily"),
    "waived": (("waived|waiver",), "exception|overshooting|granted"),
}
_OF_AN_ACCOUNT: dict[str, _Words] = {
    "desk": (("account|member|counterparty|portfolio|nettingset|desk|book",), "clearing|name|id"),
    "margin": (("margin|im",), "initial|requirement|required|amount"),
    "pnl": ((_PNL,), r"hypothetical|hypo|clean|actual|reali[sz]ed|forward|\d+d(?:ays?)?|mpor"),
}
_REMARKS: dict[str, _Words] = {
    "cause": (("causes?|reason",), "root|exception|class"),
    "comment": (("comments?|commentary|explanation|notes?|remarks?",), "exception"),
}
_BARE_VAR, _BARE_PNL = ((_VAR,), _ONE_DAY), ((_PNL,), "daily")
# A bracket after a name is ignored as a unit, unless it holds a level, a horizon or such a word.
_NOT_A_UNIT = re.compile(r"[1-9]|stress|limit|hypo|theor|clean")

# What a fund's file may have beside a run, whose amounts may be money.
_BESIDE_A_RUN: dict[str, _Words] = {
    "net_assets": (("assets|aum|total", "netassets|nav|netassetvalue|aum"), "fund"),
    "actual": ((_PNL,), "actual|dirty|reali[sz]ed|daily"),
}


class _Wanted(NamedTuple):
    """What a kind of regime looks for."""

    usual: dict[str, _Words]
    needs: dict[str, tuple[str, ...]]  # each group must have a column, keyed by its name in errors
    measures: dict[str, tuple[int, float]]  # each role's horizon in days and level in percent
    bare: tuple[tuple[str, _Words, str], ...] = ()  # last resorts, and what each is taken as


def _wanted(rules: Scope) -> _Wanted:
    confidence = round(100 * (1 - rules.probability), 6)
    if isinstance(rules, MarginRules):
        measures = dict.fromkeys(rules.AMOUNTS, (rules.horizon, confidence))
        return _Wanted(_OF_AN_ACCOUNT, {"margin": ("margin",), "P&L": ("pnl",)}, measures)
    if isinstance(rules, FundRules):
        extra = f"{fold(f'{confidence:g}')}|pct|percent|nav|of|fund"
        days = f"(?:{rules.horizon}|20)d(?:ays?)?|monthly"
        usual: dict[str, _Words] = {
            "desk": (("fund|subfund|portfolio|desk|isin",), "name|id|code"),
            "reference_var": ((_VAR, "reference|ref|benchmark|index"), f"portfolio|{days}|{extra}"),
            "var_1d": ((_VAR, "1d|1day|oneday|daily"), extra),
            "var_20d": ((_VAR, days), extra),
            "nav": (("nav|netassetvalue|netassets",), "per|share|unit|total|fund"),
            "return": (("returns?",), "daily|fund|nav|simple|pct|percent"),
            "distribution": ((PAYOUT,), "ex|per|share|unit|cash|paid|amount|total|income"),
        }
        needs = {"VaR": ("var_1d", "var_20d"), "NAVs or returns": ("nav", "return")}
        measures = dict.fromkeys(rules.FORECASTS, (rules.horizon, confidence))
        return _Wanted(usual, dict(needs), measures | {"var_1d": (1, confidence)})
    waivers = rules.regime.allows_waivers
    return _Wanted(
        {role: words for role, words in _OF_A_BANK.items() if role != "waived" or waivers},
        {"one-day 99% VaR": ("var_99",), "P&L": rules.PNLS},
        {"var_99": (1, 99), "var_975": (1, 97.5), "es_975": (1, 97.5)}
        | {"var_10d": (10, 99), "stressed_var": (10, 99)},
        (("var_99", _BARE_VAR, "one-day VaR at 99%"), ("actual", _BARE_PNL, WORDS["actual"])),
    )


def required(rules: Scope) -> list[tuple[str, ...]]:
    """The groups of roles of which a file must fill one each."""
    return list(_wanted(rules).needs.values())


def amounts_of(rules: Scope) -> tuple[str, ...]:
    """The roles that hold numbers."""
    return (*rules.AMOUNTS, *(_BESIDE_A_RUN if isinstance(rules, FundRules) else ()))


def find_columns(
    table: Table, given: Columns, rules: Scope, *, beside_a_run: bool = False
) -> tuple[dict[str, str], list[Note]]:
    """The file's column for each role that it fills, and notes on what was assumed.

    Beside a run, no column is required.
    """
    wanted = _wanted(rules)
    usual = wanted.usual | _REMARKS
    if beside_a_run and isinstance(rules, FundRules):
        usual = _BESIDE_A_RUN | usual
    found: dict[str, str] = {}
    for key, name in given.model_dump(exclude_none=True, by_alias=True).items():
        role = "pnl" if key == "actual" and "pnl" in usual else key  # --pnl names either
        if role not in usual:
            when = " except with --join" * (role in amounts_of(rules) and role in _BESIDE_A_RUN)
            raise ConfigError(f"{rules.regime.name} reads no such column{when}.", ("columns", role))
        try:
            column = table.resolve(name)
        except DataError as error:
            raise ConfigError(str(error), ("columns", key)) from None
        for other in (other for other, taken in found.items() if taken == column):
            # Only P&Ls may share a column.
            if not {role, other} <= {*Rules.PNLS, "theoretical"}:
                raise ConfigError(
                    f"{column!r} cannot be both {other} and {role}.", ("columns", role)
                )
        found[role] = column
    further = "|vendor" * beside_a_run  # in a file of its own, that would be a rival to the bank's
    for role, (needed, optional) in usual.items():
        _claim(table, found, role, (needed, optional + further))

    notes = []
    for role, (needed, optional), taken_as in wanted.bare:
        words = needed, optional + further
        (alike,) = (roles for roles in wanted.needs.values() if role in roles)
        if found.keys().isdisjoint(alike) and _claim(table, found, role, words):
            notes.append(
                Note("column-chosen", f"The column {found[role]!r} is taken as {taken_as}.")
            )
    for what, roles in wanted.needs.items():
        if found.keys().isdisjoint(roles) and not beside_a_run:
            listed = ", ".join(map(repr, table.columns[:20]))
            ways = " or ".join(map(flag, roles))
            raise table.error(f"found no column of {what} among {listed}. Name it with {ways}.")
    for role, name in found.items():
        if role in wanted.measures and name != role:
            _check_name(table, name, *wanted.measures[role])
    if unused := [name for name in table.columns if name not in found.values()]:
        names = ", ".join(map(repr, unused[:10])) + ", ..." * (len(unused) > 10)
        notes.append(Note("columns-left-out", f"Columns not used: {names}."))
    order = ["desk", *amounts_of(rules), "waived", *REMARKS]
    return {role: found[role] for role in order if role in found}, notes


def _check_name(table: Table, name: str, horizon: int, confidence: float) -> None:
    """Refuse a column whose name gives another horizon, or another level in percent."""
    if days := other_horizon(name, horizon):
        said, wanted = f"for {counted(days, 'day')}", f"for {counted(horizon, 'day')}"
    elif other := other_level(name, confidence):
        said, wanted = f"at {other:g}%", f"at {confidence:g}%"
    else:
        return
    raise table.error(
        f"the column {name!r} is named as a figure {said}, and is to be tested as one {wanted}. "
        "Choose another column or setting, or rename the column if its name is wrong."
    )


def flag(role: str) -> str:
    """
    >>> flag("var_99")
    '--var-99 NAME (columns: {var_99: NAME} in a config)'
    """
    return f"--{role.replace('_', '-')} NAME (columns: {{{role}: NAME}} in a config)"


def _claim(table: Table, found: dict[str, str], role: str, words: _Words) -> bool:
    """If `role` has no column yet, give it the unused one whose name is made of `words`."""
    if role in found:
        return False
    fitting = [name for name in table.columns if name not in found.values() and _fits(name, *words)]
    fitting = [name for name in fitting if fold(name) == fold(role)] or fitting
    if len(fitting) > 1:
        raise table.error(
            f"{fitting[0]!r} and {fitting[1]!r} could both be the column {role}. "
            f"Choose with {flag(role)}."
            + " If each holds a part of the payouts, add them up in one."
            * (role == "distribution")
        )
    found.update((role, name) for name in fitting)
    return bool(fitting)


def _fits(name: str, required: tuple[str, ...], optional: str) -> bool:
    whole, plain = fold(name), fold(without_unit(name))
    forms = [whole] if _NOT_A_UNIT.search(whole[len(plain) :]) else [whole, plain]
    words = f"(?:{'|'.join([*required, optional])}){{1,6}}"
    return any(
        re.fullmatch(words, form) and all(re.search(group, form) for group in required)
        for form in forms
    )
