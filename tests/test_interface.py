"""What editors, type checkers and `--help` see."""

import subprocess
import sys

import pytest

import potgrid as pg
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.selectors import SELECTORS


def test_every_method_in_a_table_is_described_and_listed_in_the_help(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    shown = command("run", "--help").out
    for table in (SELECTORS, ESTIMATORS):
        assert ", ".join(table) in " ".join(shown.replace("│", " ").split())
        assert all(entry.description for entry in table.values())


def test_a_star_import_gives_the_public_names_alone():
    names = {}
    exec("from potgrid import *", names)
    assert names["analyze"] is pg.analyze
    assert "plot" not in names
    with pytest.raises(AttributeError):
        pg.analyse  # noqa: B018


@pytest.mark.slow
def test_a_type_checker_sees_the_signatures(tmp_path):
    pytest.importorskip("mypy")
    program = "import potgrid as pg\npg.open_result('a.nc', lazy='yes')\npg.analyse\n"
    words = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "-c", program]
    found = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stdout
    assert 'Argument "lazy" to "open_result" has incompatible type "str"' in found
    assert 'has no attribute "analyse"' in found
