"""Arithmetic that records itself as vector instructions, in LLVM's assembly language.

The vectors are explicit because a recursion with its gradient and Hessian has more state than
LLVM's loop vectoriser will keep in registers. The text is written directly, since every process
records a pass before it can look for it on disk, and llvmlite's builder is many times slower.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 355 / 512, -2.1219444005469058e-4


class Precision(NamedTuple):
    """An IEEE 754 format, and the terms of the series that reach its last digit."""

    name: str
    bits: int
    mantissa_bits: int
    exponent_bias: int
    exp_terms: int
    log_terms: int


SINGLE, DOUBLE = Precision("float", 32, 23, 127, 8, 4), Precision("double", 64, 52, 1023, 14, 10)


class Lanes:
    """One number in each lane. Sums with 0 and products with 0 or 1 record nothing.

    A sum with a product is fused here, and LLVM may not reorder, so that the same arithmetic
    rounds alike in every program.
    """

    def __init__(self, program: Program, name: str) -> None:
        self.program, self.name = program, name
        self._factors: tuple[Lanes, Number] | None = None  # if it is a product

    def _record(self, operation: str, left: Number, right: Number) -> Lanes:
        program = self.program
        operands = f"{program.working} {program.operand(left)}, {program.operand(right)}"
        return program.lanes_of(f"{operation} nsz {operands}")

    def __add__(self, other: Number) -> Number:
        if other == 0:
            return self
        if isinstance(other, Lanes) and other._factors:
            return self.program.call("fmuladd", *other._factors, self)
        if self._factors:
            return self.program.call("fmuladd", *self._factors, other)
        return self._record("fadd", self, other)

    def __mul__(self, other: Number) -> Number:
        if other == 0:
            return 0.0
        if other == 1:
            return self
        if self._factors and not any(isinstance(x, Lanes) for x in (self._factors[1], other)):
            return self._factors[0] * (self._factors[1] * other)
        product = self._record("fmul", self, other)
        product._factors = self, other
        return product

    def __rtruediv__(self, other: Number) -> Number:
        return self._record("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def where(self, relation: str, other: Number, then: Number, otherwise: Number) -> Lanes:
        """`then` where self stands in the relation to `other`, as LLVM's fcmp names it."""
        program, kind, operand = self.program, self.program.working, self.program.operand
        holds = program.record(f"fcmp {relation} {kind} {self.name}, {operand(other)}")
        choices = f"{kind} {operand(then)}, {kind} {operand(otherwise)}"
        return program.lanes_of(f"select <{program.lanes} x i1> {holds}, {choices}")

    def sqrt(self) -> Lanes:
        return self.program.call("sqrt", self)

    # LLVM's own exp and log would call the C library, one lane at a time.

    def exp(self) -> Number:
        """2^k exp(r), with a whole k and a small r. It levels off where the format ends."""
        _, _, digits, bias, terms, _ = self.program.precision
        limit = (bias - 1) * math.log(2)
        x = self.where("ogt", limit, limit, self)
        x = x.where("olt", -limit, -limit, x)
        # Adding this rounds to a whole number, and leaves k's stored exponent in the last digits.
        shift = 1.5 * 2.0**digits + bias
        shifted = x * (1 / math.log(2)) + shift
        assert isinstance(shifted, Lanes)
        k = shifted + -shift
        r = x + k * -_LN2_HIGH + k * -_LN2_LOW
        series = _polynomial([1 / math.factorial(n) for n in range(terms)], r)
        return series * shifted._bitwise(("shl", digits))

    def log(self) -> Lanes:
        """k ln 2 + 2 artanh((m - 1) / (m + 1)), where the number is m 2^k with m near 1."""
        root = math.sqrt(2)
        m, k = self._record("fmul", self, root).split()
        ratio = (m + -root) * (1.0 / (m + root))
        odd = [2 / (2 * n + 1) for n in range(self.program.precision.log_terms)]
        # Zero times the number passes an infinity or a NaN on, which `split` would hide.
        passed = self._record("fmul", self, 0.0)
        found = ratio * _polynomial(odd, ratio * ratio) + (k * math.log(2) + passed)
        return self.where("ogt", 0.0, found, self.where("oeq", 0.0, -math.inf, math.nan))

    def split(self) -> tuple[Lanes, Number]:
        """The m in [1, 2) and the whole k for which a positive number is m 2^k."""
        _, _, digits, bias, *_ = self.program.precision
        mantissa = self._bitwise(("and", 2**digits - 1), ("or", bias << digits))
        # Read as the last digits of a large power of two: AVX2 cannot convert 64-bit integers.
        stored = self._bitwise(("lshr", digits), ("or", (bias + digits) << digits))
        return mantissa, stored + -(2.0**digits + bias)

    def _bitwise(self, *operations: tuple[str, int]) -> Lanes:
        program, whole = self.program, f"i{self.program.precision.bits}"
        integers = f"<{program.lanes} x {whole}>"
        bits = program.record(f"bitcast {program.working} {self.name} to {integers}")
        for operation, number in operations:
            each = _splat(f"{whole} {number}", program.lanes)
            bits = program.record(f"{operation} {integers} {bits}, {each}")
        return program.lanes_of(f"bitcast {integers} {bits} to {program.working}")


Number = Lanes | float


def _polynomial(coefficients: Sequence[Number], x: Number) -> Number:
    """By Estrin's scheme, whose products do not wait for each other as Horner's do."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = zip(coefficients[::2], [*coefficients[1::2], 0.0], strict=False)
    return _polynomial([low + high * x for low, high in pairs], x * x)


def _splat(element: str, lanes: int) -> str:
    return f"<{', '.join([element] * lanes)}>"


@cache
def _constant(number: float, precision: Precision, lanes: int) -> str:
    """LLVM takes a float as the hexadecimal digits of the double that equals it."""
    if precision == SINGLE:
        too_large = abs(number) > 3.4e38
        (number,) = struct.unpack("f", struct.pack("f", number * math.inf if too_large else number))
    return _splat(f"{precision.name} 0x{struct.pack('>d', number).hex()}", lanes)


class Rows:
    """An argument that is a (rows, lanes) array, indexed by an int or by a loop's day."""

    def __init__(self, program: Program, pointer: str, precision: Precision) -> None:
        self._program, self._pointer = program, pointer
        self.kind = f"<{program.lanes} x {precision.name}>"

    def _address(self, row: int | str) -> str:
        kind = self.kind
        address = self._program.record(f"getelementptr {kind}, {kind}* {self._pointer}, i64 {row}")
        return f"{kind}* {address}, align 4"

    def __getitem__(self, row: int | str) -> Lanes:
        program = self._program
        stored = program.record(f"load {self.kind}, {self._address(row)}")
        if self.kind != program.working:
            stored = program.record(f"fptrunc {self.kind} {stored} to {program.working}")
        return Lanes(program, stored)

    def __setitem__(self, row: int | str, number: Number) -> None:
        program = self._program
        stored = program.operand(number)
        if self.kind != program.working:
            stored = program.record(f"fpext {program.working} {stored} to {self.kind}")
        program.lines.append(f"store {self.kind} {stored}, {self._address(row)}")


class Program:
    """A function `run(days, data, extra, inputs, outputs)` being recorded.

    `data` and `extra` have a row a day in the working precision. The other two hold doubles.
    """

    def __init__(self, precision: Precision, vector_bits: int) -> None:
        self.precision, self.lanes = precision, vector_bits // precision.bits
        self.working = f"<{self.lanes} x {precision.name}>"
        self.data, self.extra = Rows(self, "%data", precision), Rows(self, "%extra", precision)
        self.inputs, self.outputs = Rows(self, "%inputs", DOUBLE), Rows(self, "%outputs", DOUBLE)
        self.lines: list[str] = []
        self._block = "entry"
        self._declared: set[str] = set()

    def record(self, instruction: str) -> str:
        """Gives the name of the instruction's result."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def lanes_of(self, instruction: str) -> Lanes:
        return Lanes(self, self.record(instruction))

    def call(self, intrinsic: str, *numbers: Number) -> Lanes:
        kind = self.working
        callee = f"{kind} @llvm.{intrinsic}.v{self.lanes}f{self.precision.bits}"
        self._declared.add(f"declare {callee}({', '.join([kind] * len(numbers))})")
        arguments = ", ".join(f"{kind} {self.operand(number)}" for number in numbers)
        return self.lanes_of(f"call nsz {callee}({arguments})")

    def operand(self, number: Number) -> str:
        if isinstance(number, Lanes):
            return number.name
        return _constant(float(number), self.precision, self.lanes)

    def moved(self, day: str, rows: int) -> str:
        """The row this many after a loop's day, and no earlier than the first."""
        row = self.record(f"add i64 {day}, {rows}")
        early = self.record(f"icmp slt i64 {row}, 0")
        return self.record(f"select i1 {early}, i64 0, i64 {row}")

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Forget whatever is recorded meanwhile."""
        kept = len(self.lines)
        yield
        del self.lines[kept:]

    def each_day(
        self, state: Sequence[Number], step: Callable[[str, list[Lanes]], Sequence[Number]]
    ) -> list[Number]:
        """Record `state = step(day, state)` for each of one or more days."""
        before, loop = self._block, f"loop{len(self.lines)}"
        self.lines += [f"br label %{loop}", f"{loop}:"]
        head, day = len(self.lines), f"%{loop}.day"
        carried = [Lanes(self, f"%{loop}.{place}") for place in range(len(state))]
        updated = step(day, carried)
        next_day = self.record(f"add i64 {day}, 1")
        more = self.record(f"icmp slt i64 {next_day}, %days")
        self.lines[head:head] = [f"{day} = phi i64 [0, %{before}], [{next_day}, %{loop}]"] + [
            f"{now.name} = phi {self.working} "
            f"[{self.operand(first)}, %{before}], [{self.operand(later)}, %{loop}]"
            for now, first, later in zip(carried, state, updated, strict=True)
        ]
        self._block = f"{loop}.end"
        self.lines += [f"br i1 {more}, label %{loop}, label %{self._block}", f"{self._block}:"]
        return list(updated)

    def text(self) -> str:
        daily, fixed = f"{self.data.kind}* noalias", f"{self.inputs.kind}* noalias"
        arguments = f"i64 %days, {daily} %data, {daily} %extra, {fixed} %inputs, {fixed} %outputs"
        # Otherwise LLVM leaves the stack as it finds it, and spilled vectors straddle cache lines.
        head = [*sorted(self._declared), f"define void @run({arguments}) alignstack(64) {{"]
        return "\n".join([*head, "entry:", *self.lines, "ret void", "}"])
