"""Libraries that only some formats need."""

from importlib import import_module
from pathlib import Path
from typing import Any

from potgrid.errors import PotgridError


def needed_for(path: Path, module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError, OSError) as error:
        raise PotgridError(
            f"reading {path} needs {module} ({error}); install it with: pip install "
            f"'potgrid[{extra}]'"
        ) from None
