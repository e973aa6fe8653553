"""Every test by name: what it asks, what it needs, and how the battery calls it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from backtest.errors import ConfigError, unknown_name
from backtest.evaluation.backtests import (
    christoffersen,
    coverage,
    durations,
    dynamic_quantile,
    es_regression,
    overlapping,
    pit,
)
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.monitoring import e_test
from backtest.evaluation.outcome import Outcome, not_run
from backtest.forecasts.frame import Need
from backtest.notes import Note


class _Entry(NamedTuple):
    needs: Need
    asks: str
    compute: Callable[[Evidence], Outcome]
    # Where periods overlap. By default `compute` is run on each interleaved series.
    for_overlap: Callable[[Evidence], Outcome] | None = None
    by_default: bool = True

    def run(self, evidence: Evidence) -> Outcome:
        if reason := evidence.lack(self.needs):
            return not_run(reason)
        if evidence.case.overlap == 1:
            outcome = self.compute(evidence)
        elif self.for_overlap:
            outcome = self.for_overlap(evidence)
        else:
            outcome = overlapping.bonferroni([self._on(part) for part in evidence.interleaved])
        if left_out := evidence.left_out(self.needs):
            text = "; ".join(filter(None, [outcome.note, left_out]))
            return outcome._replace(note=Note(outcome.note.code or "days-left-out", text))
        return outcome

    def _on(self, part: Evidence) -> Outcome:
        return not_run(reason) if (reason := part.lack(self.needs)) else self.compute(part)


CATALOGUE = {
    "binomial": _Entry(
        "VaR",
        "Is the number of violations what the level promises?",
        lambda e: coverage.binomial(e.violations, e.level),
        lambda e: overlapping.binomial(e.violations, e.level, e.case.overlap),
    ),
    "kupiec": _Entry(
        "VaR",
        "Is the violation rate the stated one, by its likelihood ratio?",
        lambda e: coverage.kupiec(e.violations, e.level),
    ),
    "traffic-light": _Entry(
        "VaR",
        "Are there too many violations, and in which Basel zone is the count?",
        lambda e: coverage.traffic_light(e.violations, e.level),
        lambda e: overlapping.traffic_light(e.violations, e.level, e.case.overlap),
    ),
    "first-failure": _Entry(
        "VaR",
        "Did the first violation come too soon or too late?",
        lambda e: durations.first_failure(e.violations, e.level),
    ),
    "geometric": _Entry(
        "VaR",
        "Are the gaps between violations spread as chance would spread them?",
        lambda e: durations.geometric(e.violations, seed=e.seed),
    ),
    "independence": _Entry(
        "VaR",
        "Does a violation change the chance of one on the next day?",
        lambda e: christoffersen.independence(e.violations),
    ),
    "duration": _Entry(
        "VaR",
        "Does the chance of a violation depend on the time since the last?",
        lambda e: durations.duration(e.violations, seed=e.seed),
    ),
    "haas-independence": _Entry(
        "VaR",
        "Does each wait for a violation fit the level?",
        lambda e: durations.haas_independence(e.violations, e.level, seed=e.seed),
    ),
    "haas": _Entry(
        "VaR",
        "Do the waits and the number of violations both fit the level?",
        lambda e: durations.haas(e.violations, e.level, seed=e.seed),
    ),
    "conditional-coverage": _Entry(
        "VaR",
        "Is the violation rate right, whatever happened the day before?",
        lambda e: christoffersen.conditional_coverage(e.violations, e.level),
    ),
    "dq": _Entry(
        "VaR",
        "Can violations be predicted from the last four days or from the VaR itself?",
        lambda e: dynamic_quantile.dq(e.violations, e.var, e.level, seed=e.seed),
    ),
    "mcneil-frey": _Entry(
        "ES",
        "When VaR is violated, do losses exceed ES on average, given their scatter?",
        lambda e: e.shortfall.mcneil_frey(),
    ),
    "acerbi-szekely-z1": _Entry(
        "ES",
        "When VaR is violated, are losses larger than ES says?",
        lambda e: e.shortfall.z1(),
    ),
    "acerbi-szekely-z2": _Entry(
        "ES",
        "Are violations too many or too large for the ES?",
        lambda e: e.shortfall.z2(),
    ),
    "acerbi-szekely-mb": _Entry(
        "ES",
        "Is ES understated, judged so that an error in VaR matters least?",
        lambda e: e.shortfall.minimally_biased(),
    ),
    "nolde-ziegel": _Entry(
        "ES",
        "Are VaR and ES both right on average, neither too low nor too high?",
        lambda e: e.shortfall.nolde_ziegel(),
    ),
    "es-regression": _Entry(
        "ES",
        "Can errors in ES be predicted from yesterday's, or from the ES itself?",
        lambda e: es_regression.regress(e.shortfall),
        by_default=False,
    ),
    "du-escanciano": _Entry(
        "PIT",
        "Do losses reach as far into the forecast tail as they should?",
        lambda e: pit.du_escanciano(e.pit, e.level, seed=e.seed),
    ),
    "du-escanciano-conditional": _Entry(
        "PIT",
        "Do deep tail losses follow one another within five days?",
        lambda e: pit.du_escanciano_conditional(e.pit, e.level, seed=e.seed),
    ),
    "multinomial": _Entry(
        "PIT",
        "Is VaR right at this level and at three deeper ones together?",
        lambda e: pit.multinomial(e.pit, e.level, seed=e.seed),
    ),
    "berkowitz": _Entry(
        "PIT",
        "Does the tail have the forecast's place and width?",
        lambda e: pit.berkowitz(e.pit, e.level, seed=e.seed),
    ),
    "e-var": _Entry(
        "VaR",
        "Has the evidence ever shown VaR to be understated, however often one looked?",
        lambda e: e_test(e, "VaR"),
        lambda e: e_test(e, "VaR"),
    ),
    "e-es": _Entry(
        "ES",
        "Has the evidence ever shown ES to be understated, however often one looked?",
        lambda e: e_test(e, "ES"),
        lambda e: e_test(e, "ES"),
    ),
}


def choose_tests(names: Sequence[str] | None) -> tuple[str, ...]:
    """The named tests, once each and in the order given. `all` adds those not run by default."""
    if names is None:
        return tuple(name for name, entry in CATALOGUE.items() if entry.by_default)
    names = [names] if isinstance(names, str) else names
    if list(names) == ["all"]:
        return tuple(CATALOGUE)
    for index, name in enumerate(names):
        if name not in CATALOGUE:
            raise ConfigError(unknown_name("test", name, CATALOGUE), ("tests", index))
    return tuple(dict.fromkeys(names))
