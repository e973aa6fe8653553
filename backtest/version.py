"""The version of this package, and those of its libraries."""

import sys
from functools import cache

__version__ = "0.3.0"


@cache
def installed(library: str) -> str:
    """A library that is loaded is asked: its metadata is slow to read, and may be a later one's."""
    from importlib.metadata import version

    return getattr(sys.modules.get(library), "__version__", None) or version(library)
