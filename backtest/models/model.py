"""A model: a volatility filter and a tail law."""

from dataclasses import dataclass
from typing import Any, Literal

from backtest.models.distributions.base import Law
from backtest.models.volatility.base import Filter

Scaling = Literal["sqrt", "tail-index", "simulate"]


@dataclass(frozen=True)
class Model:
    name: str
    label: str
    window: int
    settings: dict[str, Any]  # every option, with defaults filled in
    filter: Filter
    law: Law
    scaling: Scaling | None = None  # how it reaches a horizon, if not as the experiment says

    @property
    def holds_gil(self) -> bool:
        return self.filter.holds_gil or self.law.holds_gil
