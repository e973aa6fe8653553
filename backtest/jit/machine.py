"""Compile a recursion's LLVM text for this processor, keep the result on disk, and load it.

A file is named by a digest of the source, the processor and the compiler, so a stale one is never
found. It begins with a digest of its name and contents, so a damaged one is compiled again.
"""

import hashlib
import logging
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from backtest.paths import expanded

ENTRY = "run"  # the function that a text must define

_CHECK_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class MachineCode:
    address: int
    engine: object  # owns the memory at `address`


@cache
def processor() -> tuple[str, str]:
    """Its name and features. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES overrule them, as in numba."""
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name.lower() == "generic" else None)
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system; the name then decides
            features = ""
    return name, features


def vector_bits() -> int:
    """The width of a program's vectors. LLVM splits them on a processor with narrower ones."""
    return 512 if "+avx512f" in processor()[1] else 256


def load(source: str) -> MachineCode:
    """`source` may call LLVM's intrinsics, and nothing else."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, (cpu, features) = binding.get_process_triple(), processor()
    machine = binding.Target.from_triple(triple).create_target_machine(cpu, features, jit=True)
    # This module is part of the compiler: it chooses the passes, and the layout of the file.
    compiler = llvmlite.__version__, binding.llvm_version_info, Path(__file__).read_bytes()
    key = repr((triple, cpu, features, compiler)) + source
    name = f"code-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"
    code = _read(name)
    if code is None:
        code = _compile(source, machine)
        _write(name, code)
    engine = binding.create_mcjit_compiler(_parse(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return MachineCode(engine.get_function_address(ENTRY), engine)


def _parse(text: str) -> Any:
    # A context of its own, since numba may be compiling in another thread.
    return binding.parse_assembly(text, binding.create_context())


def _compile(text: str, machine: Any) -> bytes:
    module = _parse(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = binding.create_pipeline_tuning_options()
    # Do not unroll: rounding would then depend on the other windows in the batch.
    tuning.loop_unrolling = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _folders() -> list[Path]:
    """As for numba's own cache: the folder named, or the package's own and then the user's."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(named) / "backtest"]
    users = expanded(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "backtest"
    return [Path(__file__).with_name("__pycache__"), *[users] * users.is_absolute()]


def _check(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_CHECK_BYTES] == _check(name, stored[_CHECK_BYTES:]):
                return stored[_CHECK_BYTES:]
    return None


def _write(name: str, code: bytes) -> None:
    """Into the first folder that takes it. If none does, the next process compiles it again."""
    for folder in _folders():
        draft = folder / f"{name}.{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_check(name, code) + code)
            draft.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
    say_not_kept()


@cache
def say_not_kept() -> None:
    logging.getLogger("backtest").info(
        "Kernels cannot be kept. Set NUMBA_CACHE_DIR to a folder that you can write."
    )
