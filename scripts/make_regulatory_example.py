"""Write configs/regulatory-synthetic-desks.csv: an imaginary bank, from a fixed seed.

Each desk's P&L is Student-t with a moving scale, and its VaR is that law's quantile. Faults are
then planted, so that the report has something to show:

- Rates is sound.
- Equities has a risk model that leaves out some of its P&L.
- Credit's scale jumps in the second half of 2024, and its VaR follows only in part.

Run it from the project's root: python scripts/make_regulatory_example.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

TARGET = Path(__file__).parents[1] / "configs" / "regulatory-synthetic-desks.csv"
SEED = 8
DEGREES = 6
HOLIDAYS = ("01-01", "05-01", "12-25", "12-26")
# The usual scale of each desk's P&L in thousands, and the noise in its risk-theoretical P&L.
DESKS = {"Rates": (210, 0.3), "Equities": (160, 0.85), "Credit": (120, 0.4)}


def book(name, dates, scale, actual, hypothetical):
    law = stats.t(DEGREES)
    es = law.expect(lb=law.ppf(0.975), conditional=True)
    return pd.DataFrame(
        {
            "date": dates,
            "desk": name,
            "var_99": law.ppf(0.99) * scale,
            "var_975": law.ppf(0.975) * scale,
            "es_975": es * scale,
            "actual": actual,
            "hypothetical": hypothetical,
        }
    )


def synthetic_bank() -> pd.DataFrame:
    random = np.random.default_rng(SEED)
    dates = pd.bdate_range("2023-07-03", "2024-12-31")
    dates = dates[~dates.strftime("%m-%d").isin(HOLIDAYS)]
    days = len(dates)
    desks, scales = [], []
    for name, (usual, noise) in DESKS.items():
        scale = usual * np.exp(np.cumsum(random.normal(0, 0.012, days)))
        stress = np.where((name == "Credit") & (dates >= "2024-07-15"), 2.6, 1.0)
        hypothetical = stress * scale * random.standard_t(DEGREES, days)
        actual = hypothetical + scale * random.normal(0.03, 0.25, days)
        theoretical = hypothetical + scale * random.normal(0, noise, days)
        scales.append(scale * stress**0.2)
        desks.append(
            book(name, dates, scales[-1], actual, hypothetical).assign(theoretical=theoretical)
        )
    totals = (sum(desk[pnl] for desk in desks) for pnl in ("actual", "hypothetical"))
    bank = book("Bank", dates, np.hypot.reduce(scales), *totals)
    stressed = 1.9 * np.sqrt(10) * bank["var_99"] * random.lognormal(0, 0.03, days)
    bank["stressed_var"] = stressed.where(dates.day_of_week == 4)

    frame = pd.concat([bank, *desks], ignore_index=True)
    amounts = frame.columns[2:]
    frame[amounts] = frame[amounts].round(1)
    frame.loc[(frame["desk"] == "Rates") & (frame["date"] == "2024-03-12"), "actual"] = np.nan
    breach = frame[["actual", "hypothetical"]].min(axis=1) < -frame["var_99"]
    explained = breach & frame["date"].between("2024-01-01", "2024-09-30")
    frame.loc[explained, "cause"] = "Market move"
    frame.loc[explained & (frame["desk"] == "Credit"), "cause"] = "Model precision"
    frame.loc[explained & (frame["desk"] == "Bank"), "comment"] = "A synthetic comment."
    return frame


if __name__ == "__main__":
    synthetic_bank().to_csv(TARGET, index=False, lineterminator="\n")
