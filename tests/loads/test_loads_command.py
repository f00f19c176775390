import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import potgrid as pg
from potgrid.loads.extremes import analyze_loads


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = 100 * lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=(2, 5000)))
    table = pd.DataFrame({"seconds": np.arange(5000) / 50, "torque": values[0], "force": values[1]})
    table.round(2).to_csv("axle.csv", index=False)
    return table.round(2)


@pytest.mark.slow
def test_every_output(command, table, tmp_path):
    flags = "--min-range 50 --selector sqrt_n --return-periods 1e4,1e6 --resamples 40 --repeats 3"
    files = "-o loads.nc --history long.csv --turning-points points.csv --plot loads.png"
    done = command("loads", "axle.csv", "--var", "torque", *flags.split(), *files.split())
    assert done.code == 0, done.err
    expected = analyze_loads(
        table.torque, min_range=50, selector="sqrt_n", return_periods=[1e4, 1e6], resamples=40
    )
    saved = pg.open_result("loads.nc")
    np.testing.assert_allclose(saved.return_level_upper, expected.return_level_upper, rtol=1e-5)
    assert f"1,000,000 cycles: {expected.return_level.values[1, 1]:.5g}" in done.out
    points = pd.read_csv("points.csv")
    np.testing.assert_allclose(points.value, table.torque[points.iloc[:, 0]], rtol=1e-6)
    assert len(points) == 2 * expected.cycles
    assert 0 <= 3 * len(points) - len(pd.read_csv("long.csv").dropna()) <= 4
    assert (tmp_path / "loads.png").read_bytes().startswith(b"\x89PNG")


def test_several_signals_to_a_table(command, table):
    done = command("loads", "axle.csv", "--var", "torque,force", "-o", "out.csv", "--resamples", 0)
    assert done.code == 0, done.err
    rows = pd.read_csv("out.csv")
    assert len(rows) == 2 * 2 * 4
    assert ((rows.return_level > 0) == (rows["tail"] == "upper")).all()


def test_a_bare_column(command, table):
    np.savetxt("bare.txt", table.torque, "%.2f")
    assert command("loads", "bare.txt", "-o", "out.nc", "--resamples", 0).code == 0
    assert pg.open_result("out.nc").cycles == analyze_loads(table.torque, resamples=0).cycles


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--repeats 5", "--history"),
        ("--history out.nc", "different files"),
        ("--history axle.csv --overwrite", "one of the inputs"),
        ("--plot out.doc", ".png"),
        ("--min-range 1e6", "no tail could be fitted"),
        ("--upper-threshold 1e6 --history long.csv", "both tails"),
        ("--history long.csv --repeats 0", "repeats=0"),
        ("--selector mcmd", "mcdm"),
    ],
)
def test_refusals_write_nothing(command, table, tmp_path, flags, words):
    done = command("loads", "axle.csv", "--var", "torque", "-o", "out.nc", *flags.split())
    assert (done.code, done.err.count("\n")) == (1, 1)
    assert words in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["axle.csv"]


@pytest.mark.parametrize(
    "flags",
    [
        "--covariate force",
        "--direction force",
        "--direction-convention to",
        "--direction-units radians",
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(command, table, tmp_path, flags):
    done = command("loads", "axle.csv", "--var", "torque", "-o", "out.csv", *flags.split())
    assert (done.code, done.err.count("\n")) == (1, 1)
    assert f"does not use {flags.split()[0]} " in done.err
    assert not (tmp_path / "out.csv").exists()
