"""Write the imaginary bank, funds and margin accounts in configs/, from fixed seeds.

Each book's P&L is Student-t with a moving scale, and its VaR is that law's quantile. Faults are
then planted, so that the reports have something to show:

- Rates, the Balanced fund and the House account are sound.
- Equities has a risk model that leaves out some of its P&L.
- Credit's scale jumps in the second half of 2024, and its VaR follows only in part.
- In a copy for the EU's regimes, one of the bank's exceptions of actual P&L is waived.
- The Macro fund's VaR is too low, and the Equity plus fund twice exceeds its relative limit.
- Client A's margin is too low, and Client B's leaps after a shock.

Run it from the project's root: python scripts/make_regulatory_example.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

CONFIGS = Path(__file__).parents[1] / "configs"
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


def business_days(first):
    dates = pd.bdate_range(first, "2024-12-31")
    return dates[~dates.strftime("%m-%d").isin(HOLIDAYS)]


def synthetic_bank() -> pd.DataFrame:
    random = np.random.default_rng(SEED)
    dates = business_days("2023-07-03")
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


def bank_with_a_waiver() -> pd.DataFrame:
    frame = synthetic_bank().query("date >= '2023-10-01' and desk != 'Rates'")
    frame = frame.drop(columns="es_975").reset_index(drop=True)
    frame.loc[(frame["desk"] == "Bank") & (frame["date"] == "2024-04-15"), "waived"] = "actual"
    return frame


def synthetic_funds() -> pd.DataFrame:
    """NAV per share, and VaR in percent as computed at each close."""
    random = np.random.default_rng(SEED)
    dates = business_days("2023-12-01")
    days, quantile, funds = len(dates), stats.t(DEGREES).ppf(0.99), []
    # The usual scale of daily returns in percent, and the share of it that VaR sees.
    for name, (usual, seen) in {
        "Balanced": (0.4, 1),
        "Macro": (1.1, 0.65),
        "Equity plus": (1, 1),
    }.items():
        market = usual * np.exp(np.cumsum(random.normal(0, 0.012, days)))
        leverage = np.ones(days)
        if name == "Equity plus":
            leverage = 1.6 + random.normal(0, 0.03, days)
            leverage[[*range(100, 103), *range(200, 208)]] += 0.5
        scale = market * leverage
        returns = np.append(0, scale[:-1] * random.standard_t(DEGREES, days - 1))
        fund = pd.DataFrame(
            {"date": dates, "fund": name, "nav": 100 * np.cumprod(1 + returns / 100)}
        )
        fund["var_1d"] = quantile * seen * scale
        fund["var_20d"] = np.sqrt(20) * fund["var_1d"]
        fund["reference_var"] = (fund["var_20d"] / leverage).where(leverage > 1)
        explained = (-returns > fund["var_1d"].shift()) & (dates < "2024-10-01")
        funds.append(fund.assign(cause=pd.Series("Market move", fund.index).where(explained)))
    return pd.concat(funds, ignore_index=True).round(dict.fromkeys(funds[0].columns[2:-1], 3))


def synthetic_accounts() -> pd.DataFrame:
    """Ten-day 99% margin, beside the P&L of the ten days that follow."""
    random = np.random.default_rng(SEED)
    dates = business_days("2023-12-20")
    days, accounts = len(dates), []
    for name, seen in {"House": 1, "Client A": 0.6, "Client B": 1}.items():
        scale = 100 * np.exp(np.cumsum(random.normal(0, 0.012, days)))
        if name == "Client B":
            scale[150:] *= 1 + 1.2 * 0.97 ** np.arange(days - 150)
        daily = pd.Series(scale * random.standard_t(DEGREES, days))
        margin = seen * stats.norm.ppf(0.99) * np.sqrt(10) * stats.t(DEGREES).std() * scale
        pnl = daily.rolling(10).sum().shift(-10)
        figures = {"margin": margin.round(1), "pnl": pnl.round(1)}
        accounts.append(pd.DataFrame({"date": dates, "account": name, **figures}))
    return pd.concat(accounts, ignore_index=True)


EXAMPLES = {
    CONFIGS / "regulatory-synthetic-desks.csv": synthetic_bank,
    CONFIGS / "regulatory-synthetic-eu-desks.csv": bank_with_a_waiver,
    CONFIGS / "regulatory-synthetic-funds.csv": synthetic_funds,
    CONFIGS / "regulatory-synthetic-accounts.csv": synthetic_accounts,
}

if __name__ == "__main__":
    for target, make in EXAMPLES.items():
        make().to_csv(target, index=False, lineterminator="\n")
