"""manifest.json: what made a results folder, and which of its files are the product's."""

import json
import platform
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from backtest.errors import ResultsError
from backtest.version import __version__

MANIFEST = "manifest.json"
FORMAT_VERSION = 2  # migrations.py reads the earlier ones
_PRODUCT = "var-backtest"
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "arch", "pyarrow")


def new_manifest(
    config: Mapping[str, Any],
    inputs: Iterable[Mapping[str, Any]],
    seed: int | None = None,
    **more: Any,
) -> dict[str, Any]:
    """`config` has its defaults filled in. Each input has a `name`, a `path` and a `sha256`."""
    packages = {name: version(name) for name in _PACKAGES}
    manifest = {
        "product": _PRODUCT,
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"backtest": __version__, "python": platform.python_version(), **packages},
        "seed": seed,
        "config": dict(config),
        "inputs": [dict(entry) for entry in inputs],
        **more,
    }
    # Through JSON, so that a record holds the same values before it is stored as after.
    return dict(json.loads(json.dumps(manifest, default=_plain)))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_manifest(manifest: Mapping[str, Any], folder: Path) -> None:
    (folder / MANIFEST).write_text(json.dumps(dict(manifest), indent=2) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a results folder. Any other folder is refused."""
    if not folder.is_dir():
        problem = "is a file, not a results folder" if folder.exists() else "does not exist"
        raise ResultsError(f"{folder} {problem}.")
    foreign = f"{folder} is not a results folder of backtest"
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except FileNotFoundError:
        raise ResultsError(f"{foreign}: it has no {MANIFEST}.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise ResultsError(f"{foreign}: its {MANIFEST} cannot be read ({error}).") from None
    if not isinstance(manifest, dict) or manifest.get("product") != _PRODUCT:
        raise ResultsError(f"{foreign}: its {MANIFEST} is another program's.")
    if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise ResultsError(
            f"{folder} has format version {manifest.get('format_version')}, and backtest "
            f"{__version__} reads versions up to {FORMAT_VERSION}. Upgrade backtest to open it."
        )
    for key, shape in {"kind": str, "tables": dict, "files": list}.items():
        if not isinstance(manifest.get(key), shape):
            raise ResultsError(f"{folder / MANIFEST} is damaged: it has no valid {key!r}.")
    return manifest
