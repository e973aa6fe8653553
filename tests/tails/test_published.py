"""Published estimates, on the real data."""

import numpy as np
import pandas as pd
import pytest

from backtest.conventions import LOSS_SIGN
from backtest.experiment.tails.work import sensitivity, symmetry
from backtest.tails import (
    block_maxima,
    choose_threshold,
    describe,
    estimate_shape,
    fit_gev,
    fit_gpd,
    modified_hill,
)
from backtest.tails.hill import modified_hill_rows
from backtest.tails.sample import descending

# Bulva (2011), Tables 3 and 4: xi, its SE, scale, location. He prints 0.2011 for the upper
# quarterly xi, but its own alpha, 4.9975, is 1 / 0.2001.
BULVA_GEV = {
    ("lower", "year"): (0.2800, 0.1990, 0.0125, 0.0459),
    ("lower", "half-year"): (0.2065, 0.1476, 0.0129, 0.0343),
    ("lower", "quarter"): (0.1552, 0.0930, 0.0126, 0.0257),
    ("lower", "month"): (0.1485, 0.0530, 0.0099, 0.0168),
    ("upper", "year"): (0.4330, 0.3372, 0.0118, 0.0351),
    ("upper", "half-year"): (0.3519, 0.1655, 0.0104, 0.0293),
    ("upper", "quarter"): (0.2001, 0.0836, 0.0109, 0.0248),
    ("upper", "month"): (0.1658, 0.0510, 0.0086, 0.0175),
}
# Tables 5 to 8, at 10, 5, 2.5 and 1%: xi, and its SE.
BULVA_SHAPES = {
    ("lower", "gpd"): ([0.1657, 0.2764, 0.2042, 0.3604], [0.0528, 0.0942, 0.1224, 0.2548]),
    ("upper", "gpd"): ([0.1595, 0.2882, 0.3817, 0.6059], [0.0489, 0.0842, 0.1357, 0.3259]),
    ("lower", "hill"): ([0.4820, 0.3830, 0.3681, 0.3220], [0.0241, 0.0272, 0.0370, 0.0516]),
    ("upper", "hill"): ([0.4216, 0.3367, 0.3216, 0.3473], [0.0211, 0.0239, 0.0323, 0.0556]),
    ("lower", "moment"): ([0.1955, 0.2983, 0.2277, 0.2977], [0.0510, 0.0740, 0.1031, 0.1671]),
    ("upper", "moment"): ([0.1704, 0.3020, 0.3608, 0.3697], [0.0508, 0.0741, 0.1068, 0.1707]),
    ("lower", "pickands"): ([0.0345, 0.5033, -0.0975, -0.6171], [0.0906, 0.1381, 0.1793, 0.2786]),
    ("upper", "pickands"): ([-0.0865, 0.1885, 0.0352, 0.9454], [0.0894, 0.1310, 0.1819, 0.3422]),
    ("lower", "de-haan-resnick"): ([0.3984, 0.3784, 0.3745, 0.3727], [np.nan] * 4),
    ("upper", "de-haan-resnick"): ([0.3505, 0.3336, 0.3327, 0.3408], [np.nan] * 4),
}
BULVA_SCALES = {
    "lower": [0.0095, 0.0093, 0.0124, 0.0124],
    "upper": [0.0081, 0.0074, 0.0081, 0.0091],
}
# Above 0.019: xi, scale, VaR and ES at 5% and 1% (Tables 5, 6, 12, 13); xi's SE; Table 9.
BULVA_PEAKS = {
    "lower": ([0.2784, 0.0084, 0.0218, 0.0405, 0.0345, 0.0605], 0.0792, [0.3170, 0.3183]),
    "upper": ([0.2709, 0.0071, 0.0211, 0.0365, 0.0315, 0.0526], 0.0726, [0.2864, 0.2785]),
}
# Gilli and Këllezi (2006), Tables II and IV: threshold; 10-year level, VaR and ES with bounds.
GILLI_KELLEZI = {
    "lower": (2.2, (6.411, 4.741, 11.001), (2.397, 2.356, 2.447), (3.412, 3.147, 4.017)),
    "upper": (1.4, (4.981, 4.230, 6.485), (2.505, 2.411, 2.609), (3.351, 3.151, 3.634)),
}


@pytest.fixture(scope="module")
def px(market):
    return market("px", "1995-01-05", "2010-12-30")


@pytest.fixture
def column(data_dir):
    return lambda name: pd.read_csv(data_dir / "benchmarks" / f"{name}.csv").iloc[:, -1]


def fit_blocks(losses, block):
    blocks = block_maxima(losses, block)
    return fit_gev(blocks["maximum"][blocks["used"]])


@pytest.mark.parametrize(("tail", "block"), BULVA_GEV)
def test_bulvas_block_maxima(px, tail, block):
    fit = fit_blocks(LOSS_SIGN[tail] * px, block)
    found = fit.xi, fit.interval("xi", method="wald").se, fit.scale, fit.location
    assert found == pytest.approx(BULVA_GEV[tail, block], abs=1e-4)


@pytest.mark.parametrize(("tail", "method"), BULVA_SHAPES)
def test_bulvas_fixed_shares(px, tail, method):
    rows = sensitivity(descending(LOSS_SIGN[tail] * px)).query("method == @method")
    xi, se = BULVA_SHAPES[tail, method]
    np.testing.assert_allclose(rows["xi"], xi, atol=1e-4)
    # He divides Pickands' variance by k where it falls with k / 4, as a simulation here confirms.
    np.testing.assert_allclose(rows["se"] / (2 if method == "pickands" else 1), se, rtol=0.07)
    if method == "gpd":
        np.testing.assert_allclose(rows["scale"], BULVA_SCALES[tail], atol=1e-4)


@pytest.mark.parametrize("tail", BULVA_PEAKS)
def test_bulvas_risk_measures_and_modified_hill(px, tail):
    losses, (expected, se, intercepts) = LOSS_SIGN[tail] * px, BULVA_PEAKS[tail]
    fit = fit_gpd(losses, 0.019)
    risks = [fit.estimate(name, level) for name in ("var", "es") for level in (0.95, 0.99)]
    assert [fit.xi, fit.scale, *risks] == pytest.approx(expected, abs=1e-4)
    assert fit.interval("xi").se == pytest.approx(se, rel=0.07)
    found = [modified_hill(losses, weighted=weighted).estimate for weighted in (False, True)]
    assert found == pytest.approx(intercepts, abs=0.006)


def test_bulvas_description_and_symmetry(px):
    values = px.to_numpy()
    moments = describe.moments(values).iloc[0]
    assert (moments["skewness"], moments["kurtosis"]) == pytest.approx((-0.442, 14.968), abs=1e-4)
    lags = describe.autocorrelations(values)[:2]
    np.testing.assert_allclose(
        lags[["values", "squares"]].T, [[0.0878, -0.0264], [0.3559, 0.3772]], atol=1e-4
    )
    lower = describe.percentiles(values)["observed"][1:5]
    np.testing.assert_allclose(lower, [-2.8663, -2.0132, -1.5218, -1.0421], atol=0.006)
    statistics = symmetry(values)["statistic"]
    np.testing.assert_allclose(statistics, [1.8833, 1.2816, 0.9474, -0.3330], atol=0.005)


@pytest.mark.parametrize("tail", GILLI_KELLEZI)
def test_gilli_and_kellezis_sp500(market, tail):
    losses = 100 * LOSS_SIGN[tail] * market("sp500", "1960-01-05", "2004-08-16")
    threshold, *published = GILLI_KELLEZI[tail]
    peaks, maxima = fit_gpd(losses, threshold), fit_blocks(losses, "year")
    risks = [peaks.interval(name, 0.01, method="profile") for name in ("var", "es")]
    ours = [maxima.interval("return_level", 10), *risks]
    for found, (estimate, *bounds) in zip(ours, published, strict=True):
        assert found.estimate == pytest.approx(estimate, rel=0.01)
        assert [found.lower, found.upper] == pytest.approx(bounds, rel=0.03)


def test_port_pirie(column):
    fit = fit_gev(column("portpirie"))
    levels = [fit.interval("return_level", years) for years in (10, 100)]
    found = [fit.location, fit.scale, fit.xi, fit.loglik, *(level.estimate for level in levels)]
    assert found == pytest.approx(
        [3.87475, 0.198044, -0.05011, 4.339058, 4.296212, 4.688404], abs=2e-6
    )
    errors = [fit.interval(name).se for name in ("location", "scale", "xi")]
    assert errors == pytest.approx([0.027932, 0.020246, 0.098256], rel=1e-3)
    bounds = [end for level in levels for end in (level.lower, level.upper)]
    assert bounds == pytest.approx([4.19, 4.45, 4.50, 5.27], abs=0.02)


def test_rain(column):
    fit = fit_gpd(column("rain"), 30, per_year=365)
    found = [fit.exceedances, fit.scale, fit.xi, fit.loglik, fit.estimate("return_level", 100)]
    assert found == pytest.approx([152, 7.440269, 0.184499, -485.093721, 106.328], rel=1e-5)
    errors = [fit.interval(name).se for name in ("scale", "xi")]
    assert errors == pytest.approx([0.95878, 0.10117], rel=1e-3)


def test_danish_fire_losses(column):
    losses = column("danish_fire")
    fit, higher = fit_gpd(losses, 10), fit_gpd(losses, 20)
    risks = [fit.estimate(name, level) for level in (0.99, 0.999) for name in ("var", "es")]
    expected = [0.496986, 6.975468, -374.89299, 27.29, 58.2401, 94.3393, 191.5353]
    assert [fit.xi, fit.scale, fit.loglik, *risks] == pytest.approx(expected, rel=1e-5)
    assert (higher.xi, higher.scale) == pytest.approx((0.684048, 9.631694), rel=1e-3)
    assert estimate_shape(losses, 109).estimate == pytest.approx(0.6312181)
    assert choose_threshold(losses, "ks").exceedances == 95
    weighted = modified_hill_rows(descending(losses)[None], np.array([len(losses)]))
    assert weighted[0] == pytest.approx(0.6865147)
