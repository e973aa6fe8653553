"""The pooled filter, one day at a time, as docs/blends.md states it."""

import math
from types import SimpleNamespace

import numpy as np

from backtest.models.pooled.constants import DYNAMICS

C = SimpleNamespace(**DYNAMICS)


class Pooled:
    def __init__(self, window):
        moves = [move for move in window if move != 0]
        self.level = math.log(C.start * np.mean(np.abs(moves[:20])))
        self.days = self.slow = self.fast = self.falls = self.y = self.rho = 0
        self.reaction, self.leverage = C.reaction, C.leverage
        for move in moves:
            self.see(move)

    @property
    def sigma(self):
        shaken = self.slow + self.reaction * self.fast + self.leverage * self.falls
        return math.exp(self.level + shaken)

    @property
    def mean(self):
        return self.rho * self.y * self.sigma

    def see(self, move):
        z = (move - self.mean) / self.sigma
        y = (C.nu + 1) * z / (C.nu - 2 + z * z)
        u = y * z - 1
        self.level += C.level_gain * u / (20 + self.days)
        self.reaction += C.reaction_gain * u * self.fast
        self.leverage += C.leverage_gain * u * self.falls / (C.leverage_days + self.days)
        self.rho += y * self.y / (C.autocorrelation_days + self.days)
        self.slow = C.slow_memory * self.slow + C.slow_gain * u
        self.fast = C.fast_memory * self.fast + u
        self.falls = C.fast_memory * self.falls - y
        self.y, self.days = y, self.days + 1
