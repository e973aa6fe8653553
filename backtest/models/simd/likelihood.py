"""Compile a filter's equations into one pass over a vector of windows.

Time is the loop and windows are the lanes, because each day's variance waits for the day
before, while windows do not wait for each other. A pass takes `(days, data, inputs, outputs)`:
`data` has a row a day, and `inputs` holds each lane's length, the return before its first day,
and then the parameters. A lane shorter than `days` sits out the rest.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from backtest.models.simd.autodiff import Jet, chain, constant, each_day, variables
from backtest.models.simd.codegen import DOUBLE, Lanes, MachineCode, Precision, Program
from backtest.models.volatility.likelihood import Equations

LENGTH, PRESAMPLE, PARAMETERS = range(3)  # rows of `inputs`

# Given the day, its residual, its variance, the running totals, and a way to hold an ended lane.
Hold = Callable[[Jet, Jet | float], Jet]
Visit = Callable[[Any, Jet, Jet, list[Jet], Hold], list[Jet]]


@cache
def likelihood_pass(equations: Equations, precision: Precision) -> MachineCode:
    """Outputs the log-likelihood, its gradient and its Hessian by rows, at a point of the box."""
    program = Program(3, precision)
    _, inputs, outputs = program.arrays
    size = len(equations.names)
    parameters = equations.parameters(variables(inputs[PARAMETERS + i] for i in range(size)))
    # The loop differentiates by the parameters themselves, in which the recursion is sparsest.
    own = variables(parameter.value for parameter in parameters)
    shape = equations.split(own)[2]
    weights = [weight for weight, _ in equations.log_density(1.0, 1.0, *shape)[1]]

    def add_day(_: Any, e: Jet, h: Jet, totals: list[Jet], hold: Hold) -> list[Jet]:
        arguments = [e, h, *shape]
        plain, logs = equations.log_density(*variables(jet.value for jet in arguments))
        density = sum((weight * u.log_derivatives() for weight, u in logs), constant(plain))
        updated = [totals[0] + chain(hold(density, 0.0), arguments)]
        # A sum of logs is kept as a product m 2^k, so that one log serves the whole window.
        for (_, u), mantissa, exponent in zip(logs, totals[1::2], totals[2::2], strict=True):
            m, k = (mantissa * hold(constant(u.value), 1.0)).value.split()
            updated += [constant(m), exponent + k]
        return updated

    zero, one = constant(0.0), constant(1.0)
    totals, _ = _filter(program, equations, own, [zero, *[one, zero] * len(weights)], add_day)
    loglik = totals[0] + constant(inputs[LENGTH]) * equations.log_constant(*shape)
    for weight, mantissa, exponent in zip(weights, totals[1::2], totals[2::2], strict=True):
        loglik += weight * (mantissa.log() + math.log(2) * exponent)
    loglik = chain(loglik, parameters)

    outputs[0] = loglik[()]
    for i in range(size):
        outputs[1 + i] = loglik[i,]
        for j in range(size):
            outputs[1 + size * (1 + i) + j] = loglik[min(i, j), max(i, j)]
    return program.compile()


@cache
def residual_pass(equations: Equations) -> MachineCode:
    """Outputs the state for the day after, and leaves the standardised residuals in `data`."""
    program = Program(3, DOUBLE)
    data, inputs, outputs = program.arrays
    parameters = [constant(inputs[PARAMETERS + i]) for i in range(len(equations.names))]

    def standardise(day: Any, e: Jet, h: Jet, totals: list[Jet], _: Hold) -> list[Jet]:
        data[day] = (e / h.value.apply("sqrt")).value
        return totals

    _, state = _filter(program, equations, parameters, [], standardise, hold_state=True)
    for row, part in enumerate(state):
        outputs[row] = part.value
    return program.compile()


def _filter(
    program: Program,
    equations: Equations,
    parameters: list[Jet],
    totals: list[Jet],
    visit: Visit,
    *,
    hold_state: bool = False,
) -> tuple[list[Jet], list[Jet]]:
    """Run the recursion through the window. Gives the last totals and the last state."""
    data, inputs, _ = program.arrays
    mean, variance, _ = equations.split(parameters)
    recursion = equations.recursion
    length = inputs[LENGTH]

    def over_residuals(
        carried: list[Jet], step: Callable[[Any, Jet, list[Jet], Hold], list[Jet]]
    ) -> list[Jet]:
        def one_day(day: Any, now: list[Jet]) -> list[Jet]:
            count, yesterday, *rest = now
            today = constant(data[day])
            e = today - equations.expected(mean, yesterday)
            return [count + 1, today, *step(day, e, rest, _holder(count.value, length))]

        start = [constant(0.0), constant(inputs[PRESAMPLE]), *carried]
        return each_day(program, start, one_day)[2:]

    (squares,) = over_residuals(
        [constant(0.0)], lambda _, e, sums, hold: [sums[0] + hold(e * e, 0)]
    )
    first = recursion.first(variance, squares / length)

    def advance(day: Any, e: Jet, now: list[Jet], hold: Hold) -> list[Jet]:
        state, sums = now[: len(first)], now[len(first) :]
        following = recursion.step(variance, state, e)
        if hold_state:
            following = [hold(new, old) for new, old in zip(following, state, strict=True)]
        return [*following, *visit(day, e, recursion.variance(state), sums, hold)]

    last = over_residuals([*first, *totals], advance)
    return last[len(first) :], last[: len(first)]


def _holder(count: Lanes, length: Lanes) -> Hold:
    def hold(running: Jet, ended: Jet | float) -> Jet:
        ended = constant(ended)
        orders = {*running.terms, *ended.terms}
        return Jet((o, count.if_below(length, running[o], ended[o])) for o in sorted(orders))

    return hold
