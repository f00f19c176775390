import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate.seas import directions, grid, sea

import potgrid as pg
from potgrid.climate.exceedance import marginal_exceedance, marginal_levels

GRID = grid(years=3)


@pytest.fixture(scope="module")
def hindcast(tmp_path_factory):
    path = tmp_path_factory.mktemp("marginal") / "sea.nc"
    xr.Dataset({"swh": GRID, "mwd": directions(GRID)}).to_netcdf(path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("running", [[], ["--region-cells", 1]])
def test_the_command_stores_the_fit_and_the_answers(command, hindcast, tmp_path, running):
    flags = "--sectors 2 --levels 1,3 --within 7d --probabilities 0.01 --duration 12h --seed 3"
    done = command("marginal", hindcast, "-o", tmp_path / "fit.nc", *flags.split(), *running)
    assert done.code == 0, done.err
    assert "3 of 4 cell(s) fitted" in done.out
    assert "last 12 h" in done.out
    assert "exceedance_within at 3: " in done.out
    stored = pg.open_result(tmp_path / "fit.nc")
    opened = pg.open_hindcast(hindcast).load()
    fit = pg.fit_marginal(
        opened.value, direction=opened.direction, sectors=2, duration="12h", seed=3
    )
    answers = (
        marginal_exceedance(fit, [1, 3], within="7d"),
        marginal_levels(fit, probabilities=0.01),
    )
    for expected in (fit, *answers):
        for name, variable in expected.items():
            np.testing.assert_allclose(stored[name], variable, err_msg=name)
    np.testing.assert_allclose(
        marginal_exceedance(stored, 2).exceedance, marginal_exceedance(fit, 2).exceedance
    )


@pytest.mark.slow
def test_a_table_has_a_column_for_each_answer(command, hindcast, tmp_path):
    done = command(
        "marginal", hindcast, "-o", tmp_path / "fit.csv", "--levels", "2.5", "--by", "season"
    )
    assert done.code == 0, done.err
    table = pd.read_csv(tmp_path / "fit.csv").query("x == 2 and y == 10 and return_period == 1")
    assert len(table) == 5
    seen = (GRID.sel(x=2, y=10) > 2.5).mean().item()
    np.testing.assert_allclose(table["exceedance_at_2.5"], seen, rtol=0.2)


def test_values_without_dates(command, tmp_path):
    pd.DataFrame({"hs": sea(years=2)}).to_csv(tmp_path / "list.csv", index=False)
    done = command("marginal", tmp_path / "list.csv", "-o", tmp_path / "fit.nc", "--blocks", 30)
    assert done.code == 0, done.err
    assert pg.open_result(tmp_path / "fit.nc").n_blocks == 30


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--within 7d", "needs levels"),
        ("--levels high", "--levels 'high'"),
        ("--covariate tp", "does not use --covariate"),
        ("--duration 3", "with a unit"),
        ("--sectors 4 --direction none", "needs directions"),
        ("--time-range 2001-01,2001-03", "too short: it has fewer than 5 months"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(command, hindcast, tmp_path, flags, message):
    done = command("marginal", hindcast, "-o", tmp_path / "fit.nc", *flags.split())
    assert done.code == 1
    assert message in done.err
    assert done.err.count("\n") == 1
    assert list(tmp_path.iterdir()) == []
