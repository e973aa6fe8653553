"""Whether a desk keeps its internal model under the FRTB."""

from backtest.regulatory.regimes import DESK_LIMIT_99, DESK_LIMIT_975, NOT_ASSESSABLE, WINDOW


def within_limits(days: int, at_99: int, at_975: int | None) -> bool | None:
    """A desk fails with more than 12 exceptions at 99% or more than 30 at 97.5% (MAR32.19).

    It can fail on part of the evidence, but passing takes 250 days at both levels.
    """
    if at_99 > DESK_LIMIT_99 or (at_975 or 0) > DESK_LIMIT_975:
        return False
    return True if days == WINDOW and at_975 is not None else None


def standing_zone(before: str | None, zone: str | None, eligible: bool | None) -> str | None:
    """The attribution zone that holds once the last quarter's, `before`, is allowed for.

    A desk leaves red or amber only by a green result together with passed backtesting
    (MAR32.43(2), 32.44(1)).
    """
    released = zone == "green" and eligible
    return before if before in ("amber", "red") and zone != "red" and not released else zone


def approach(eligible: bool | None, zone: str | None, standing: str | None) -> str:
    """What backtesting and attribution together imply for the desk (MAR32.19, 32.43-44)."""
    if eligible is False or standing == "red":
        return "standardised"
    if eligible is None or zone in (None, NOT_ASSESSABLE):
        return NOT_ASSESSABLE
    return "model with surcharge" if standing == "amber" else "model"
