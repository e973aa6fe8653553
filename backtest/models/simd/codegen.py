"""Arithmetic that records itself as vector instructions, compiled by numba's own LLVM.

The vectors are explicit because a recursion with its gradient and Hessian has more state than
LLVM's loop vectoriser will keep in registers. LLVM splits them to suit a narrower processor.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import binding, ir

_VECTOR_BITS = 512
_INDEX = ir.IntType(64)
_FLAGS = ("contract", "reassoc", "nsz")


class Precision(NamedTuple):
    """An IEEE 754 format."""

    bits: int
    mantissa_bits: int
    exponent_bias: int


SINGLE, DOUBLE = Precision(32, 23, 127), Precision(64, 52, 1023)


class Lanes:
    """One number in each lane. Sums with 0 and products with 0 or 1 record nothing."""

    def __init__(self, program: Program, value: Any) -> None:
        self.program, self.value = program, value

    def _record(self, operation: str, left: Number, right: Number) -> Lanes:
        program = self.program
        emit = getattr(program.builder, operation)
        return Lanes(program, emit(program.vector(left), program.vector(right), flags=_FLAGS))

    def __add__(self, other: Number) -> Number:
        return self if other == 0 else self._record("fadd", self, other)

    def __mul__(self, other: Number) -> Number:
        if other == 0:
            return 0.0
        return self if other == 1 else self._record("fmul", self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return self._record("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, function: str) -> Lanes:
        """`log` or `sqrt` of every lane."""
        program, kind = self.program, self.value.type
        module = program.builder.module
        name = f"llvm.{function}.v{program.lanes}f{program.precision.bits}"
        callee = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind]), name
        )
        return Lanes(program, program.builder.call(callee, [self.value]))

    def if_below(self, limit: Number, then: Number, otherwise: Number) -> Lanes:
        builder, vector = self.program.builder, self.program.vector
        below = builder.fcmp_ordered("<", self.value, vector(limit))
        return Lanes(self.program, builder.select(below, vector(then), vector(otherwise)))

    def split(self) -> tuple[Lanes, Lanes]:
        """The m in [1, 2) and the whole k for which a positive number is m 2^k."""
        program, builder = self.program, self.program.builder
        width, digits, bias = program.precision
        integers = ir.VectorType(ir.IntType(width), program.lanes)

        def each(number: int) -> Any:
            return integers([number] * program.lanes)

        def join(fraction: Any, exponent: int) -> Any:
            joined = builder.or_(fraction, each((exponent + bias) << digits))
            return builder.bitcast(joined, self.value.type)

        bits = builder.bitcast(self.value, integers)
        mantissa = join(builder.and_(bits, each(2**digits - 1)), 0)
        # Read as the last digits of a large power of two: AVX2 cannot convert 64-bit integers.
        stored = join(builder.lshr(bits, each(digits)), digits)
        exponent = builder.fsub(stored, program.vector(2.0**digits + bias))
        return Lanes(program, mantissa), Lanes(program, exponent)


Number = Lanes | float


class Rows:
    """An argument that is a (rows, lanes) array of doubles, indexed by an int or a loop's day."""

    def __init__(self, program: Program, pointer: Any) -> None:
        self._program, self._pointer = program, pointer

    def _address(self, row: Any) -> Any:
        index = _INDEX(row) if isinstance(row, int) else row
        return self._program.builder.gep(self._pointer, [index])

    def __getitem__(self, row: Any) -> Lanes:
        builder = self._program.builder
        stored = builder.load(self._address(row), align=8)
        return Lanes(self._program, builder.fptrunc(stored, self._program.working))

    def __setitem__(self, row: Any, number: Number) -> None:
        builder = self._program.builder
        stored = builder.fpext(self._program.vector(number), self._program.stored)
        builder.store(stored, self._address(row), align=8)


@dataclass(frozen=True)
class MachineCode:
    address: int
    lanes: int
    engine: object  # owns the memory at `address`


class Program:
    """A function `(days, *arrays)` being recorded."""

    def __init__(self, arrays: int, precision: Precision) -> None:
        self.precision, self.lanes = precision, _VECTOR_BITS // precision.bits
        self.stored = ir.VectorType(ir.DoubleType(), self.lanes)
        self.working = (
            self.stored if precision == DOUBLE else ir.VectorType(ir.FloatType(), self.lanes)
        )
        signature = ir.FunctionType(ir.VoidType(), [_INDEX, *[self.stored.as_pointer()] * arrays])
        function = ir.Function(ir.Module(), signature, "run")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._days, *pointers = function.args
        self.arrays = [Rows(self, pointer) for pointer in pointers]

    def vector(self, number: Number) -> Any:
        if isinstance(number, Lanes):
            return number.value
        return self.working([float(number)] * self.lanes)

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Record into a block that never runs."""
        with self.builder.goto_block(self.builder.append_basic_block()):
            yield
            self.builder.unreachable()

    def each_day(
        self, state: Sequence[Number], step: Callable[[Any, list[Lanes]], Sequence[Number]]
    ) -> list[Lanes]:
        """Record `state = step(day, state)` for each of one or more days."""
        builder = self.builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        day = builder.phi(_INDEX)
        carried = [builder.phi(self.working) for _ in state]
        updated = step(day, [Lanes(self, phi) for phi in carried])
        next_day = builder.add(day, _INDEX(1))
        day.add_incoming(_INDEX(0), before)
        day.add_incoming(next_day, body)
        for phi, first, later in zip(carried, state, updated, strict=True):
            phi.add_incoming(self.vector(first), before)
            phi.add_incoming(self.vector(later), body)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", next_day, self._days), body, after)
        builder.position_at_end(after)
        return [Lanes(self, self.vector(number)) for number in updated]

    def compile(self) -> MachineCode:
        """Takes under a tenth of a second, so nothing is kept on disk."""
        self.builder.ret_void()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=binding.get_host_cpu_name(), features=_host_features(), jit=True
        )
        # A context of its own, since numba may be compiling in another thread.
        context = binding.create_context()
        module = binding.parse_assembly(str(self.builder.module), context)
        module.verify()
        tuning = binding.create_pipeline_tuning_options()
        # Do not unroll: rounding would then depend on the other windows in the batch.
        tuning.loop_unrolling = False
        passes = binding.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("run"), self.lanes, engine)


def _host_features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system; the CPU's name then decides
        return ""
