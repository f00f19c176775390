"""The folder in which a run keeps its progress, and the check that it is the same run."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from potgrid._version import __version__
from potgrid.errors import PotgridError
from potgrid.io.paths import UNFINISHED, file_state, input_files


def fingerprint(inputs: Sequence[str | Path], settings: Mapping[str, Any]) -> dict[str, Any]:
    """What must not change between a run and its continuation."""
    files = {str(path.resolve()): file_state(path) for path in input_files(inputs)}
    found = {"inputs": files, "settings": {"potgrid version": __version__, **settings}}
    return json.loads(json.dumps(found, default=str))


def _folder_for(output: Path) -> Path:
    return output.expanduser().resolve().with_name(output.name + UNFINISHED)


def is_noted(output: Path, name: str) -> bool:
    """Whether an unfinished run for this output remembered something under this name."""
    return (_folder_for(output) / f"{name}.json").exists()


class WorkFolder:
    """OUTPUT.unfinished, made when there is first something to keep and removed on success."""

    def __init__(
        self, output: Path, identity: Mapping[str, Any], *, resume: bool, overwrite: bool
    ) -> None:
        self.path = _folder_for(output)
        self._identity = identity
        self.resumed = False
        if not self.path.exists():
            return
        earlier = self._read("run")
        if earlier is None and any(
            f.name != "lock" and f.suffix != ".partial" for f in self.path.iterdir()
        ):
            raise PotgridError(f"{self.path} is in the way and is not potgrid's; move it.")
        if earlier is not None and resume:
            _check_same(earlier, identity, self.path)
            self.resumed = True
        elif earlier is None or overwrite:
            self.remove()
        else:
            raise PotgridError(
                f"{self.path} holds an unfinished run; continue it with --resume, or start again "
                "with --overwrite."
            )

    def open(self) -> Path:
        self.path.mkdir(exist_ok=True)
        _check_same(self.remember("run", self._identity), self._identity, self.path)
        return self.path

    def remember(self, name: str, value: Any) -> Any:
        """What was first stored under this name."""
        if self._read(name) is None:
            temporary = self.path / f"{name}.partial"
            temporary.write_text(json.dumps(value), encoding="utf-8")
            temporary.replace(self.path / f"{name}.json")
        return self._read(name)

    def knows(self, name: str) -> bool:
        return self._read(name) is not None

    def remove(self) -> None:
        if not self.path.exists():
            return
        # The notes go before the data, so that a half-removed folder never claims finished work.
        for note in self.path.glob("*.json"):
            if note.stem != "run":
                note.unlink()
        for folder in filter(Path.is_dir, self.path.iterdir()):
            shutil.rmtree(folder, ignore_errors=True)
        shutil.rmtree(self.path, ignore_errors=True)

    def _read(self, name: str) -> Any:
        try:
            return json.loads((self.path / f"{name}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None


def _check_same(earlier: Mapping[str, Any], now: Mapping[str, Any], folder: Path) -> None:
    remedy = "restore that, or start again with --overwrite and without --resume."
    for name in {**earlier["settings"], **now["settings"]}:
        before, after = earlier["settings"].get(name), now["settings"].get(name)
        if before != after:
            raise PotgridError(
                f"cannot resume {folder}: {name} was {before!r} and is now {after!r}; {remedy}"
            )
    for name in {**earlier["inputs"], **now["inputs"]}:
        before, after = earlier["inputs"].get(name), now["inputs"].get(name)
        if before != after:
            change = "is new" if before is None else "is left out" if after is None else "changed"
            raise PotgridError(f"cannot resume {folder}: the input {name} {change}; {remedy}")
