"""What books are made of: the series that were read, and the config's instruments and rates."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from backtest.books.instruments import Instrument, Pricer, Rate, exchange_rate
from backtest.books.pricing import PRICERS, outright
from backtest.data.positions import BASE, CASH, Facts
from backtest.data.series import Reading
from backtest.errors import ConfigError, DataError, nearest_name, unknown_name
from backtest.experiment.run.config import InstrumentEntry, Portfolio, as_day
from backtest.models.portfolio.pricers import LINEAR, parameters_of, pricing_function
from backtest.paths import composed
from backtest.validation import Key
from backtest.words import joined, listed, quoted

_ENDS = ("expiry", "maturity")
_POSITIVE = ("strike", "volatility", "frequency")
_PERCENT = ("volatility", "rate", "dividend", "yield", "coupon")


class Asset(NamedTuple):
    """An instrument, and what turns an amount of it into a position."""

    instrument: Instrument
    kind: str
    multiplier: float = 1.0
    money_rate: Rate = ()  # of the currency that its amounts of money are in
    end: float = math.inf  # the day from 1970 at whose close it is gone


@dataclass(frozen=True)
class Market:
    series: Mapping[str, Reading | DataError]
    differences: frozenset[str]  # the series that move by differences
    instruments: Mapping[str, InstrumentEntry]
    fx: Mapping[str, str]

    @property
    def names(self) -> list[str]:
        """All that a position may be in, but for cash."""
        return list({**self.series, **self.instruments})

    def check(self, portfolios: Collection[Portfolio]) -> None:
        """Refuse unknown names: a typo would leave the intended asset as a plain stock."""
        named: dict[Key, str | None] = {("fx", pair): name for pair, name in self.fx.items()}
        named |= {
            ("portfolios", at, "calendar"): each.calendar for at, each in enumerate(portfolios)
        }
        cash = self.currencies | {CASH, *(each.currency for each in portfolios)}
        for name, entry in self.instruments.items():
            named["instruments", name, "proxy"] = entry.proxy
            named["instruments", name] = None if entry.terms or name in cash else name
        for key, series in named.items():
            if series is not None and composed(series) not in self.series:
                raise ConfigError(unknown_name("series", series, self.series), key)

    @property
    def currencies(self) -> set[str]:
        return {code for pair in self.fx for code in pair.split("/")}

    @property
    def splits(self) -> dict[str, pd.Series]:
        """For each stock or future, the splits that its prices were adjusted for."""
        entries = {name: self.entry(name) for name in self.names}
        found = {
            name: self.series.get(composed(str(entry.terms.get("underlying", name))))
            for name, entry in entries.items()
            if entry.kind in LINEAR
        }
        return {
            name: each.splits
            for name, each in found.items()
            if isinstance(each, Reading) and each.splits is not None
        }

    def reading(self, name: str) -> Reading:
        found = self.series.get(composed(name)) or DataError(
            unknown_name("series", name, self.series)
        )
        if isinstance(found, DataError):
            raise DataError(f"its member {name!r} cannot be used: {found}")
        return found

    def entry(self, name: str) -> InstrumentEntry:
        return self.instruments.get(composed(name)) or InstrumentEntry()

    def knowing(self, facts: Mapping[str, Facts]) -> Self:
        """With what a file of positions says of its assets, where the config is silent."""
        entries = dict(self.instruments)
        for name, found in facts.items():
            entry = self.entry(name)
            said = {key: getattr(entry, key) or getattr(found, key) for key in Facts._fields[:3]}
            entries[name] = entry.model_copy(update=said)
        return replace(self, instruments=entries)

    def assets(
        self, names: Collection[str], portfolio: Portfolio, facts: Mapping[str, Facts]
    ) -> tuple[list[Asset], frozenset[str]]:
        """The assets by name, less the book's own cash, and the series moved by differences."""
        own = {name: self._currency(name, portfolio) for name in sorted(names)}
        paid = {name: facts.get(name, Facts()).paid_in for name in own}
        stated = {name: code for name, code in paid.items() if code and code != BASE}
        codes = {own[name] or stated.get(name) for name in own if name != CASH}
        home = _home(portfolio, {*codes, *stated.values()})
        cash = {
            name
            for name, code in own.items()
            if name == code or (name == CASH and self._unknown(name))
        }
        if absent := [name for name in own if name not in cash and self._unknown(name)]:
            nearest = nearest_name(absent[0], self.names)
            raise DataError(
                f"it holds {listed(absent)}, for which there are no prices. Add them under `data`, "
                "with `columns: all` for a file of many, or leave them out with `ignore`. Cash "
                "needs the portfolio's `currency`, and if it is foreign a rate under `fx`."
                + (f" Is {absent[0]!r} meant to be {nearest!r}?" if nearest else "")
            )

        def rate(name: str, code: str | None) -> Rate:
            return () if code in (None, BASE, home) else self._rate(name, str(code), str(home))

        assets, differences = [], set(self.differences)
        for name, code in own.items():
            into_book, money = rate(name, code), rate(name, paid[name] or code)
            if name not in cash:
                assets.append(self._asset(name, into_book, portfolio)._replace(money_rate=money))
                if portfolio.returns == "difference" and assets[-1].kind in LINEAR:
                    differences.add(assets[-1].instrument.factors[0])
            elif into_book:
                assets.append(Asset(Instrument(name, None, into_book), CASH, money_rate=money))
        return assets, frozenset(differences)

    def proxies(
        self, assets: Collection[Asset], differences: Collection[str]
    ) -> dict[str, Reading]:
        """The proxy of each of the assets' factors that has one."""
        factors = {name for asset in assets for name in asset.instrument.factors}
        named = {
            each.instrument.factors[0]: self.entry(each.instrument.name).proxy for each in assets
        }
        found = {}
        for factor in sorted(factors):
            if proxy := self.entry(factor).proxy or named.get(factor):
                found[factor] = self.reading(proxy)
                if composed(proxy) in differences and factor not in differences:
                    raise DataError(
                        f"{quoted(factor)} has returns, and its proxy {quoted(proxy)} moves by "
                        "differences. Choose a proxy that moves as it does."
                    )
        return found

    def _unknown(self, name: str) -> bool:
        return composed(name) not in self.series and not self.entry(name).terms

    def _currency(self, name: str, portfolio: Portfolio) -> str | None:
        """Cash is named by its currency. A derivative's is by default its underlying's."""
        entry = self.entry(name)
        if name in (*self.currencies, portfolio.currency) and not entry.currency:
            return name
        return entry.currency or self.entry(str(entry.terms.get("underlying", name))).currency

    def _rate(self, name: str, code: str, home: str) -> Rate:
        rate = exchange_rate(self.fx, code, home)
        if rate is None:
            raise DataError(
                f"{quoted(name)} is in {code} and the book in {home}, and no rate joins them. Add "
                f"`fx: {{{code}/{home}: SERIES}}`, where the series is the price of one {code}."
            )
        for series, _ in rate:
            if composed(series) in self.differences:
                raise DataError(f"{quoted(series)} is an exchange rate. Remove its `returns`.")
        return tuple((self._levels(series).name, power) for series, power in rate)

    def _levels(self, name: str) -> Reading:
        if (found := self.reading(name)).kind != "prices":
            raise DataError(f"{quoted(name)} holds {found.kind}, and its levels are needed.")
        return found

    def _asset(self, name: str, rate: Rate, portfolio: Portfolio) -> Asset:
        entry = self.entry(name)
        multiplier = entry.multiplier or 1.0
        if entry.kind not in LINEAR:
            pricer = self._pricer(name, entry)
            end = min((day for term, day in pricer.dates if term in _ENDS), default=math.inf)
            return Asset(
                Instrument(name, None, rate, True, pricer), entry.kind, multiplier, end=end
            )
        factor = self.reading(str(entry.terms.get("underlying", name))).name
        funded = entry.kind == "stock" and factor not in self.differences
        instrument = Instrument(name, factor, rate, funded)
        if funded and rate and portfolio.returns == "difference":
            pricer = Pricer(outright, "outright", (("price", self._levels(factor).name),))
            instrument = instrument._replace(factor=None, pricer=pricer)
        return Asset(instrument, entry.kind, multiplier)

    def _pricer(self, name: str, entry: InstrumentEntry) -> Pricer:
        series, dates, constants = [], [], []
        parameters = parameters_of(entry.kind)
        for term, value in sorted(entry.terms.items()):
            if value is None:
                continue
            parameter = parameters[term]
            try:
                if term in _ENDS or isinstance(value, dt.date):
                    dates.append(
                        (parameter.name, int(np.datetime64(as_day(value), "D").astype(int)))
                    )
                elif term == "underlying" or (
                    isinstance(value, str) and composed(value) in self.series
                ):
                    series.append((parameter.name, self._levels(str(value)).name))
                elif parameter.annotation in (str, "str") or isinstance(
                    parameter.default, str | bool
                ):
                    constants.append((parameter.name, value))
                else:
                    constants.append((parameter.name, _number(term, value, self.series)))
            except ConfigError as error:
                raise ConfigError(str(error), ("instruments", name, term)) from None
        if not series:
            raise ConfigError("none of its keys names a series.", ("instruments", name))
        # The first series is the instrument's own, whose days and size count for it.
        order = [each.name for each in parameters.values()]
        series.sort(key=lambda pair: order.index(pair[0]))
        pricer = Pricer(
            *pricing_function(entry.kind), tuple(series), tuple(dates), tuple(constants)
        )
        if entry.kind in PRICERS:
            _check_built_in(name, pricer, self.reading)
        return pricer


def _home(portfolio: Portfolio, codes: set[str | None]) -> str | None:
    """The book's currency, which goes without saying where all its assets have the same."""
    if portfolio.currency or len(codes) < 2:
        return portfolio.currency or next(iter(codes), None)
    named = sorted(filter(None, codes))
    raise DataError(
        f"it has assets in {joined(named + ['no stated currency'] * (None in codes))}. Give the "
        f"portfolio the `currency` that it is measured in, such as `currency: {named[-1]}`, and "
        "any exchange rates under `fx`. If prices and amounts are converted already, `ignore` the "
        "column of currencies."
    )


def _number(term: str, value: Any, series: Collection[str]) -> float:
    number = math.nan
    with suppress(ValueError):
        number = float(str(value).removesuffix("%" if term in _PERCENT else ""))
    if not math.isfinite(number):
        raise ConfigError(f"expected a number or a series: {unknown_name('series', value, series)}")
    return number


def _check_built_in(name: str, pricer: Pricer, reading: Callable[[str], Reading]) -> None:
    typical = dict(pricer.constants)
    typical |= {term: reading(series).values.median() for term, series in pricer.series}
    for term in _POSITIVE:
        if typical.get(term, 1) <= 0:
            raise ConfigError(
                f"should be above zero, got {typical[term]:g}.", ("instruments", name, term)
            )
    if typical.get("volatility", 1) < 1:
        raise ConfigError(
            f"a volatility is in percent, and this is about {typical['volatility']:.2g}. "
            "Give 20% as 20.",
            ("instruments", name, "volatility"),
        )
