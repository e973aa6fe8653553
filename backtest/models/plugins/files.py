"""Running a user's Python file, with the modules beside it."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from backtest.errors import ConfigError
from backtest.models.plugins.survey import FILE_MODULE, file_of


def run_file(file: Path) -> str:
    """The name of the module that the file became.

    Its neighbours, the modules beside it, are imported afresh, so that edits to them count.
    """
    module = ModuleType(f"{FILE_MODULE}{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    users_own, wrote_bytecode = _take_neighbours(file.parent), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.append(str(file.parent))
    sys.dont_write_bytecode = True  # cached bytecode would hide an edit made within a second
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        where = f"{file}, line {lines[-1]}" if lines else file
        raise ConfigError(f"{where}: {type(error).__name__}: {error}") from error
    else:
        return module.__name__
    finally:
        _take_neighbours(file.parent)
        sys.modules.update(users_own)
        sys.path.pop()
        sys.dont_write_bytecode = wrote_bytecode


def _neighbours(folder: Path) -> dict[str, ModuleType]:
    """The loaded modules and packages that lie in `folder`, unless it is where libraries live."""
    if folder.name in ("site-packages", "dist-packages"):
        return {}
    names = {path.stem for path in folder.iterdir()} - {"backtest", "__main__"}
    return {
        name: module
        for name, module in sorted(sys.modules.copy().items())
        if (top := name.partition(".")[0]) in names
        and (
            (home := Path(file_of(module) or "/").resolve()).is_relative_to(folder / top)
            or home == folder / f"{top}.py"
        )
    }


def _take_neighbours(folder: Path) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in _neighbours(folder)}
