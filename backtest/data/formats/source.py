"""Get a source's bytes: from a path, standard input, an archive or a built-in series."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import sys
import zipfile
import zlib
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import IO, NamedTuple

from backtest.data.formats.grid import check_bytes
from backtest.errors import DataError, unknown_name
from backtest.paths import expanded, on_disk

BUILTIN = "builtin:"
_BUILTIN_SERIES = ("sp500", "nasdaq", "wti")

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_CHUNK_BYTES = 1 << 24


class Content(NamedTuple):
    name: str  # what a series from it is called
    data: bytes  # unpacked
    sha256: str  # of the file as it is stored


def is_file_path(source: str) -> bool:
    """Whether a source lies on disk, so that a folder may be put before it."""
    return source != "-" and not source.startswith(BUILTIN) and "://" not in source


def fetch(source: str | os.PathLike[str]) -> Content:
    text = os.fspath(source)
    if text == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("nothing is piped in. Name a file, or pipe one to the command.")
        name, stored = "stdin", _read(sys.stdin.buffer)
    else:
        path = _locate(text)
        name, stored = stem(path), _read_file(path)
    if not stored:
        raise DataError("it is empty. Download or export it again.")
    return Content(name, _unpack(stored), hashlib.sha256(stored).hexdigest())


def _locate(text: str) -> Path:
    if "://" in text:
        raise DataError("addresses are not fetched. Download the file and give its path.")
    if not text.startswith(BUILTIN):
        return on_disk(expanded(text))
    name = text.removeprefix(BUILTIN).strip().casefold()
    if name not in _BUILTIN_SERIES:
        raise DataError(unknown_name("built-in series", name, _BUILTIN_SERIES))
    # Importing arch takes seconds; finding it does not.
    arch = find_spec("arch")
    if arch is None or arch.origin is None:
        raise DataError("the built-in series come with the arch package. Install it.")
    return Path(arch.origin).parent / "data" / name / f"{name}.csv.gz"


def stem(path: PurePath) -> str:
    unpacked = PurePath(path.stem) if path.suffix.lower() in _PACKED_SUFFIXES else path
    return os.fsencode(unpacked.stem).decode(errors="replace")


def _read_file(path: Path) -> bytes:
    try:
        check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            return _read(file)
    except FileNotFoundError:
        raise DataError(f"there is no such file. {_near(path)}") from None
    except OSError as error:
        # Windows says "Permission denied" of a folder. `Path.is_dir` could itself raise.
        if os.path.isdir(path):  # noqa: PTH112
            raise DataError("it is a folder. Name a file in it.") from None
        raise DataError(f"it cannot be opened: {error.strerror}.") from None


def _near(path: Path) -> str:
    if path.name.casefold() in _BUILTIN_SERIES:
        return f"Did you mean {BUILTIN}{path.name.casefold()}?"
    neighbours = [other.name for other in path.parent.glob("*")]
    nearest = get_close_matches(path.name, neighbours, n=1, cutoff=0.8)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Looked in {path.parent.absolute()}."


def _read(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        check_bytes(size)
        chunks.append(chunk)
    return b"".join(chunks)


def _unpack(stored: bytes) -> bytes:
    """Archives are known by their first bytes, since a download's name often misleads."""
    try:
        if stored.startswith(b"\x1f\x8b"):
            return _read(gzip.GzipFile(fileobj=io.BytesIO(stored)))
        if stored.startswith(b"BZh") and stored[4:10] == b"1AY&SY":
            return _read(bz2.BZ2File(io.BytesIO(stored)))
        if stored.startswith(b"\xfd7zXZ"):
            return _read(lzma.LZMAFile(io.BytesIO(stored)))
        if stored.startswith(b"PK\x03\x04"):
            return _unzip(stored)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise DataError(f"it is damaged, cut short or locked ({e}). Get it again.") from None
    return stored


def _unzip(stored: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if _WORKBOOK_PARTS.intersection(names):
            return stored
        files = [name for name in names if not (name.endswith("/") or name.startswith("__MACOSX"))]
        if len(files) != 1:
            raise DataError(f"the archive holds {len(files)} files. Unpack it and name one.")
        with archive.open(files[0]) as file:
            return _read(file)
