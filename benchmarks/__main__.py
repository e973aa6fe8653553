"""Run every benchmark, each in a process of its own. Exits with 1 if a target is missed."""

import os
import subprocess
import sys
from pathlib import Path

topics = sorted({file.stem for file in Path(__file__).parent.glob("[!_]*.py")} - {"measure"})
one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
missed = False
for topic in topics:
    print(f"\n{topic}", flush=True)
    command = [sys.executable, "-m", f"benchmarks.{topic}"]
    missed |= subprocess.run(command, env=one_thread).returncode != 0
sys.exit(missed)
