"""manifest.json: what made a results folder, which of its files are ours, and their digests."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from backtest.errors import ResultsError
from backtest.version import __version__, installed

MANIFEST = "manifest.json"
FORMAT_VERSION = 3  # migrations.py reads the earlier ones
_PRODUCT = "var-backtest"
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "arch", "pyarrow", "holidays")


def new_manifest(
    config: Mapping[str, Any],
    inputs: Iterable[Mapping[str, Any]],
    seed: int | None = None,
    **more: Any,
) -> dict[str, Any]:
    """`config` has its defaults filled in. Each input has a `name`, a `path` and a `sha256`."""
    packages = {name: installed(name) for name in _PACKAGES}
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
    # A function goes by its name, since its text holds an address that differs in every run.
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "__name__", str(value))


def write_manifest(manifest: Mapping[str, Any], folder: Path) -> None:
    stored = json.loads(json.dumps(dict(manifest)))
    if "digests" in stored:
        stored["digests"][MANIFEST] = _own_digest(stored)
    (folder / MANIFEST).write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")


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
    tables = manifest["tables"].values()
    named = all(isinstance(table, dict) and isinstance(table.get("file"), str) for table in tables)
    if not named or not isinstance(manifest.get("digests", {}), dict):
        raise ResultsError(f"{folder / MANIFEST} is damaged: its tables or digests are not valid.")
    return manifest


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_intact(manifest: Mapping[str, Any], path: Path, contents: bytes | None = None) -> bool:
    """Whether a file is as it was written. One without a digest is taken on trust."""
    recorded = manifest.get("digests", {}).get(path.name)
    if recorded is None:
        return True
    if path.name == MANIFEST:
        return bool(recorded == _own_digest(manifest))
    if recorded == (file_digest(path) if contents is None else _digest(contents)):
        return True
    if path.suffix != ".csv":
        return False
    # Git may change the line ends, which changes no value.
    contents = path.read_bytes() if contents is None else contents
    return bool(recorded == _digest(contents.replace(b"\n", b"\r\n")))


def changed_error(path: Path) -> ResultsError:
    edited = path.suffix == ".csv"
    return ResultsError(
        f"{path} cannot be read: it is damaged, or was edited"
        f"{' or saved from a spreadsheet' * edited}. Restore it, or run the command that made it "
        f"again{', which keeps this copy under another name' * edited}. To open the folder "
        f'unchecked, delete "digests" from its {MANIFEST}.'
    )


def _own_digest(manifest: Mapping[str, Any]) -> str:
    """The digest of the manifest's values, whatever their layout, less this digest itself."""
    others = {name: digest for name, digest in manifest["digests"].items() if name != MANIFEST}
    return _digest(json.dumps({**manifest, "digests": others}, sort_keys=True).encode())


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
