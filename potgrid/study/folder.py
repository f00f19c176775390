"""The folder of a design basis: only what an earlier run wrote there is ever replaced."""

import json
import shutil
import tempfile
from pathlib import Path

from potgrid.core.places import is_remote
from potgrid.errors import PotgridError
from potgrid.execution.claims import claim_output
from potgrid.io.write.save import save
from potgrid.report.export import write_tables
from potgrid.report.figures import save_picture
from potgrid.report.kinds import site_sections
from potgrid.report.page import page_of, write_page
from potgrid.study.design_basis import DesignBasis

# The files that the last run wrote.
_WRITTEN = ".potgrid-files"


def claim_folder(folder: Path, inputs: list[Path], overwrite: bool) -> list[Path]:
    """The files of an earlier run."""
    if is_remote(folder) or (folder.exists() and not folder.is_dir()):
        raise PotgridError(f"{folder} is not a local folder; choose another name with --output.")
    if not folder.resolve().parent.is_dir():
        raise PotgridError(f"{folder} cannot be written: the folder above it does not exist.")
    claim_output(folder, inputs)
    if not (folder.exists() and any(folder.iterdir())):
        return []
    if not (folder / _WRITTEN).is_file():
        raise PotgridError(
            f"{folder} holds other files, so it is never replaced; choose another name."
        )
    if not overwrite:
        raise PotgridError(f"{folder} exists; choose another name, or replace it with --overwrite.")
    listed = set(json.loads((folder / _WRITTEN).read_text()))
    return [path for path in folder.rglob("*") if path.relative_to(folder).as_posix() in listed]


def write_folder(basis: DesignBasis, folder: Path, title: str, earlier: list[Path]) -> None:
    """Nothing in the folder changes until everything has been made."""
    levels, above = basis.results["levels"], folder.resolve().parent
    with tempfile.TemporaryDirectory(".partial", f".{folder.name}.", above) as scratch:
        made = Path(scratch)
        for part in ("figures", "results"):
            (made / part).mkdir()
        for name, result in basis.results.items():
            save(result, made / "results" / f"{name}.nc")
        for section in [*site_sections(levels), *basis.sections]:
            for picture in section.pictures:
                save_picture(picture, made / "figures" / f"{picture.name}.png", False)
        page = page_of(levels, title=title, further=basis.sections)
        write_page(page, made / "report.html", False)
        write_tables(levels, made / "design_basis.xlsx", title, further=basis.sections)

        files = [path.relative_to(made) for path in made.rglob("*") if path.is_file()]
        for target in (folder / path for path in files):
            _check_free(target, earlier)
        for path in earlier:
            path.unlink()
        folder.mkdir(exist_ok=True)
        (folder / _WRITTEN).write_text(json.dumps([path.as_posix() for path in files]))
        for path in files:
            (folder / path).parent.mkdir(exist_ok=True)
            shutil.move(made / path, folder / path)


def _check_free(target: Path, earlier: list[Path]) -> None:
    is_taken = (target.exists() or target.is_symlink()) and target not in earlier
    if is_taken or target.parent.is_file():
        raise PotgridError(
            f"{target if is_taken else target.parent} was not written by an earlier run, so it is "
            "never replaced; move it, or choose another folder."
        )
