"""Compile a filter's equations into one pass over a vector of windows.

Time is the loop and windows are the lanes, because each day's variance waits for the day
before, while windows do not wait for each other. `data` has a row of standardised returns a day,
and `extra` a row of the filter's input. `inputs` holds each lane's length, the return before its
first day, and then the parameters. In a `ragged` pass, a lane that has ended sits out the rest.
"""

import math
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import NamedTuple, ParamSpec

import numpy as np

from backtest.jit.machine import MachineCode, load, vector_bits
from backtest.models.simd.autodiff import (
    Jet,
    chain,
    choose,
    constant,
    each_day,
    local_variables,
    variables,
)
from backtest.models.simd.codegen import DOUBLE, Precision, Program
from backtest.models.volatility.likelihood import Equations
from backtest.models.volatility.process import Day

P = ParamSpec("P")

LENGTH, PRESAMPLE, PARAMETERS = range(3)  # rows of `inputs`

# Updates the totals, given the day's row, the day in its own variables, and what those stand for.
Visit = Callable[[str, Day, list[Jet], list[Jet]], list[Jet]]

_compiling = threading.Lock()


class Pass(NamedTuple):
    code: MachineCode
    lanes: int

    @classmethod
    def of(cls, program: Program) -> "Pass":
        return cls(load(program.text()), program.lanes)


def _compiled(record: Callable[P, Program]) -> Callable[P, Pass]:
    once: Callable[..., Pass] = cache(lambda *args, **kwargs: Pass.of(record(*args, **kwargs)))

    @wraps(record)
    def code(*args: P.args, **kwargs: P.kwargs) -> Pass:
        with _compiling:
            return once(*args, **kwargs)

    return code


@_compiled
def likelihood_pass(equations: Equations, precision: Precision, ragged: bool) -> Program:
    """Outputs the log-likelihood, its gradient and its Hessian by rows, at a point of the box.

    Each window must be standardised by its own moments.
    """
    program, density = Program(precision, vector_bits()), equations.density
    inputs, outputs, size = program.inputs, program.outputs, len(equations.names)
    parameters = equations.parameters(variables(inputs[PARAMETERS + i] for i in range(size)))
    # The loop differentiates by the parameters themselves, in which the recursion is sparsest.
    own = variables(parameter.part() for parameter in parameters)
    mean, _, shape = equations.split(own)
    weights = [weight for weight, _ in density.terms(1.0, 1.0, *shape)[1]]

    def add_day(_: str, day: Day, meanings: list[Jet], totals: list[Jet]) -> list[Jet]:
        plain, logs = density.terms(day.e, day.h, *day.shape)
        today, products = constant(plain), []
        for (weight, u), mantissa, exponent in zip(logs, totals[1::2], totals[2::2], strict=True):
            # A sum of logs is kept as a product m 2^k, so that one log serves the whole window.
            m, k = (mantissa * u.value).value.split()
            products += [constant(m), exponent + k]
            # The weight then multiplies the log's slope once, and not each of u's derivatives.
            pair = [constant(weight), u]
            own_weight, own_u = local_variables(pair)
            today = chain(own_weight * own_u.log_derivatives(), pair, onto=today)
        return [chain(today, meanings, onto=totals[0]), *products]

    zero, one = constant(0.0), constant(1.0)
    # The mean squared residual needs no loop where the data's own is 1 and its mean is 0.
    s = 1 + equations.expected(mean, 0.0) ** 2 if equations.mean != "ar1" else None
    start = [zero, *[one, zero] * len(weights)]
    totals, _ = _filter(program, equations, own, start, add_day, ragged, s)
    loglik = totals[0] + constant(inputs[LENGTH]) * density.constant(*shape)
    for weight, mantissa, exponent in zip(weights, totals[1::2], totals[2::2], strict=True):
        loglik += weight * (np.log(mantissa) + math.log(2) * exponent)
    loglik = chain(loglik, parameters)

    outputs[0] = loglik.part()
    for i in range(size):
        outputs[1 + i] = loglik.part(i)
        for j in range(size):
            outputs[1 + size * (1 + i) + j] = loglik.part(min(i, j), max(i, j))
    return program


def record_sweep(equations: Equations, daily: str, bits: int) -> Program:
    """Outputs the state for the day after, and then each day's `z`, `h` or `loglik`."""
    program = Program(DOUBLE, bits)
    parameters = [constant(program.inputs[PARAMETERS + i]) for i in range(len(equations.names))]

    def write(row: str, day: Day, _: list[Jet], totals: list[Jet]) -> list[Jet]:
        if daily == "loglik":
            number = equations.density.log(day.e, day.h, *day.shape)
        else:
            number = getattr(day, daily)
        program.outputs[program.moved(row, equations.state_size)] = number.value
        return totals

    _, state = _filter(program, equations, parameters, [], write, ragged=True)
    for row, part in enumerate(state):
        program.outputs[row] = part.part()
    return program


@_compiled
def sweep_pass(equations: Equations, daily: str) -> Program:
    # With no derivatives there are registers to spare, and a second vector hides the latency.
    return record_sweep(equations, daily, 512)


def _filter(
    program: Program,
    equations: Equations,
    parameters: list[Jet],
    totals: list[Jet],
    visit: Visit,
    ragged: bool,
    s: Jet | float | None = None,
) -> tuple[list[Jet], list[Jet]]:
    """Run the recursion through the window. Gives the last totals and the last state."""
    mean, variance, shape = equations.split(parameters)
    process, length = equations.process, constant(program.inputs[LENGTH])
    variance, presample = process.coefficients(variance), constant(program.inputs[PRESAMPLE])

    def over_residuals(
        carried: list[Jet], step: Callable[[str, Jet, Jet, list[Jet]], list[Jet]], unheld: int = 0
    ) -> list[Jet]:
        """In a lane that has ended, all but the first `unheld` of what is carried stand still."""

        def one_day(row: str, now: list[Jet]) -> list[Jet]:
            count, yesterday, *rest = now
            today = constant(program.data[row])
            found = step(row, count, today - equations.expected(mean, yesterday), rest)
            for i in range(unheld, len(rest)) if ragged else ():
                found[i] = choose("olt", count, length, found[i], rest[i])
            return [count + 1, today, *found]

        return each_day(program, [constant(0.0), presample, *carried], one_day)[2:]

    if s is None:
        s = over_residuals([constant(0.0)], lambda _, __, e, sums: [sums[0] + e * e])[0] / length
    first = [constant(part) for part in process.first(variance, s)]

    def leaving(row: str, count: Jet) -> Jet:
        lags = constant(process.lags)
        then, before = (
            constant(program.data[program.moved(row, -process.lags - i)]) for i in (0, 1)
        )
        e = then - equations.expected(mean, choose("ogt", count, lags, before, presample))
        return choose("olt", count, lags, s, e * e)

    def advance(row: str, count: Jet, e: Jet, now: list[Jet]) -> list[Jet]:
        state, sums = now[: len(first)], now[len(first) :]
        # Within a day, derivatives are by the few things that it reads. Those of the state by
        # every parameter are dense, and would be dear to carry through each operation.
        meanings = [
            e,
            *state,
            *variance,
            *shape,
            leaving(row, count) if process.lags else constant(0.0),
        ]
        own_e, *own, own_leaving = local_variables(meanings)
        own_state, rest = own[: len(state)], own[len(state) :]
        own_variance, own_shape = rest[: len(variance)], rest[len(variance) :]
        h, x = constant(process.variance(own_variance, own_state)), constant(program.extra[row])
        day = Day(own_e, h, equations.density, own_shape, x, own_leaving)
        stepped = [constant(part) for part in process.step(own_variance, own_state, day)]
        updated = visit(row, day, meanings, sums)
        return [*(chain(part, meanings) for part in stepped), *updated]

    # Where there are totals, they are all that is wanted.
    last = over_residuals([*first, *totals], advance, len(first) if totals else 0)
    return last[len(first) :], last[: len(first)]
