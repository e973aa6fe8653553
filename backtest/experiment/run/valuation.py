"""From amounts on some dates to a book with a position on each of its days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.books.book import Book
from backtest.books.gaps import open_days
from backtest.books.instruments import Rate
from backtest.data.panel import closing_dates, laid_on
from backtest.data.position_columns import Unit
from backtest.data.series import Reading
from backtest.errors import DataError
from backtest.experiment.run.market import Asset
from backtest.notes import Note
from backtest.words import counted, moment, quoted


@dataclass(frozen=True)
class Valuation:
    assets: Sequence[Asset]
    given: pd.DataFrame  # a column for each asset, with its amount from each date on
    unit: Unit
    factors: Mapping[str, Reading]
    differences: frozenset[str]
    proxies: Mapping[str, Reading]
    latest: bool = False  # whether the last close takes the last positions, even if they are later

    def without_negative_prices(self, notes: list[Note]) -> "Valuation":
        """Such a price has no return. It is skipped, or is an error if the asset is held then."""

        def positive(reading: Reading, factor: str, held: bool) -> Reading:
            values = reading.values
            if reading.kind != "prices" or factor in self.differences or values.min() > 0:
                return reading
            bad = values.index[values <= 0]
            amounts = self._amounts[
                :, [held and factor in a.instrument.factors for a in self.assets]
            ]
            rows = [self.given.index.searchsorted(bad, side) for side in ("left", "right")]
            if (then := amounts[np.array(rows)].any(axis=(0, 2))).any():
                raise DataError(
                    f"{quoted(reading.name)} has a price at or below zero on "
                    f"{moment(bad[then][0])}, while it is held, which has no simple return. Give "
                    "its data `returns: difference` and the portfolio `unit: quantity`, or its "
                    "data `missing: 0` if that means no price."
                )
            text = (
                f"{quoted(reading.name)} has {counted(len(bad), 'price')} at or below zero while "
                f"it is not held, first on {moment(bad[0])}. The last price above zero stands."
            )
            notes.append(Note("negative-prices", text))
            return replace(reading, values=values[values > 0])

        factors = {name: positive(each, name, True) for name, each in self.factors.items()}
        proxies = {name: positive(each, name, False) for name, each in self.proxies.items()}
        return replace(self, factors=factors, proxies=proxies)

    def check_splits(self) -> None:
        """Prices are adjusted for a split, and an option's strike is not."""
        for asset in self.assets:
            pricer, amounts = asset.instrument.pricer, self.given[asset.instrument.name]
            for _, name in pricer.series if pricer else ():
                splits = self.factors[name].splits
                if splits is not None and amounts[amounts.index < splits.index[-1]].any():
                    raise DataError(
                        f"{quoted(asset.instrument.name)} is held before {quoted(name)} splits on "
                        f"{moment(splits.index[-1])}, so its terms may not suit the adjusted "
                        "prices. Restate its terms and quantities in today's shares, and give "
                        "the portfolio `splits: keep`."
                    )

    def book(self, calendar: Reading | None) -> tuple[pd.DatetimeIndex, Book]:
        """On the `calendar`'s days, or else on those when enough of the book has a price."""
        own = dict(zip(self.factors, closing_dates(list(self.factors.values())), strict=True))
        if calendar:
            (dates,) = closing_dates([calendar])
            return dates.rename("date"), self._on(dates)
        for name, proxy in self.proxies.items():
            (theirs,) = closing_dates([proxy])
            own[name] = theirs[theirs < own[name][0]].append(own[name])
        firsts = (own[asset.instrument.factors[0]] for asset in self.assets)
        every = pd.DatetimeIndex(reduce(pd.Index.union, firsts), name="date")
        book = self._on(every)
        trading = np.column_stack([every.isin(own[name]) for name in book.factors])
        dates = every[open_days(book, every, trading)]
        return dates, book if len(dates) == len(every) else self._on(dates)

    @property
    def _amounts(self) -> Floats:
        """Row 0 is what is held before the first date, so a search gives the row in force."""
        return np.vstack([np.zeros(len(self.assets)), self.given.to_numpy()])

    def _on(self, dates: pd.DatetimeIndex) -> Book:
        names = sorted(self.factors)
        readings = [self.factors[name] for name in names]
        moves, quotes = laid_on(dates, readings, self.differences, self.proxies)
        levels = dict(zip(names, quotes.levels, strict=True))

        def worth(rate: Rate) -> Floats | float:
            return np.prod([levels[name] ** power for name, power in rate], axis=0) if rate else 1.0

        next_day = dates[1:].append(dates[-1:] + pd.Timedelta(days=1))
        positions = self._amounts[self.given.index.searchsorted(next_day)]
        if self.latest:
            positions[-1] = self._amounts[-1]
        for asset, amounts in zip(self.assets, positions.T, strict=True):
            instrument, held = asset.instrument, (amounts != 0) & (quotes.days < asset.end)
            pricer = instrument.pricer
            price = pricer.price(levels, quotes.days) if pricer else np.ones(len(dates))
            # `each` is the position that an amount of one gives.
            if self.unit == "quantity" or instrument.factor in self.differences:
                each = worth(instrument.rate) * asset.multiplier
                if instrument.factor and instrument.factor not in self.differences:
                    each = each * levels[instrument.factor]
            else:
                with np.errstate(divide="ignore"):
                    each = (1.0 if self.unit == "weight" else worth(asset.money_rate)) / price
            known = np.isfinite([levels[name] for name in instrument.factors]).all(axis=0)
            if pricer and (wrong := held & known & ~np.isfinite(price * each)).any():
                raise DataError(
                    f"{quoted(instrument.name)} has the price {price[wrong][0]:g} on "
                    f"{moment(dates[wrong][0])}, so it cannot be valued. Check its terms, and give "
                    "its positions as quantities."
                )
            amounts[:] = np.where(held, amounts * np.where(np.isnan(price), np.nan, each), 0.0)
        instruments = tuple(asset.instrument for asset in self.assets)
        differences = self.differences.intersection(names)
        return Book(instruments, positions, tuple(names), moves, False, quotes, differences)
