"""Storms keep their time, and carry any named variables."""

import climates
import numpy as np
import pytest
import xarray as xr

import potgrid as pg
from potgrid.core.conditions import Group, calendar_groups
from potgrid.storms.over_cells import in_cell_blocks, map_storms


@pytest.fixture(scope="module")
def sea():
    sea = climates.sea(4, cells=(2,))
    noise = np.random.default_rng(0).normal(size=(2, *sea.value.shape))
    sea["period"] = (sea.value.dims, 8 + noise[0], {"units": "s"})
    return sea.assign(tide=("time", noise[1, :, 0])).drop_isel(time=np.arange(900, 1300))


@pytest.mark.parametrize("rule", ["window", "runs", "distance"])
@pytest.mark.parametrize("chunks", [{}, {"time": 333, "y": 1}])
def test_carried_values_are_those_at_each_storm(sea, rule, chunks):
    carry = {"period": sea.period.T.chunk(time=500), "tide": sea.tide}
    peaks = pg.extract_peaks(sea.value.chunk(chunks), decluster=rule, carry=carry)
    storms = pg.list_storms(peaks).to_xarray()
    assert storms.sizes["index"] > 100
    for name in ("value", "period", "tide"):
        np.testing.assert_array_equal(
            storms[name], sea[name].broadcast_like(sea.value).sel(time=storms.time, y=storms.y)
        )
    assert peaks.period.units == "s"


def test_direction_is_one_of_them(sea):
    named = pg.extract_peaks(sea.value, direction=sea.direction, sectors=4)
    carried = pg.extract_peaks(sea.value, carry={"direction": sea.direction}, sectors=4)
    xr.testing.assert_identical(carried.assign_attrs(request=named.request), named)


def test_events_carry_too():
    peaks = pg.peaks_from_events([3.0, np.nan, 5.0], years=1, carry={"period": [7, 8, 9]})
    assert pg.list_storms(peaks).values.tolist() == [[3, 7], [5, 9]]


def test_a_condition_keeps_time_and_carried_values_with_their_storms(sea):
    def third_largest_of_spring(block):
        spring = list(block.storms(Group(calendar=calendar_groups("season"))))[1]
        return {"time": spring.time[:, 2], "period": spring.carried["period"][:, 2]}

    peaks = pg.extract_peaks(sea.value, carry={"period": sea.period})
    outputs = {"time": [], "period": []}
    blocks = in_cell_blocks(peaks, 1.0)
    found = map_storms(third_largest_of_spring, blocks, outputs, {}, carry=["period"]).compute()
    storms = pg.list_storms(peaks).query("y == 0.5 and 3 <= time.dt.month <= 5")
    expected = storms.nlargest(3, "value").iloc[-1]
    assert found["period"][1] == expected.period
    assert found["time"][1] == (expected.time - sea.indexes["time"][0]).total_seconds()


def test_the_command_saves_what_it_is_asked_to_carry(sea, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sea.drop_vars("tide").to_netcdf("sea.nc")
    run = ["run", "sea.nc", "-o", "levels.nc", "--resamples", 0, "--carry", "tp=period"]
    assert "add --save-peaks" in command(*run).err
    assert command(*run, "--save-peaks", "peaks.nc").code == 0
    expected = pg.extract_peaks(sea.value, carry={"tp": sea.period})
    np.testing.assert_array_equal(pg.open_result("peaks.nc").tp, expected.tp)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("value", "results use the name 'value'"),
        ("calm_seconds", "results use the name"),
        ("y", "has a coordinate 'y'"),
        ("wind speed", "letters, digits"),
        ("direction", "give it once"),
    ],
)
def test_names_that_cannot_be_carried(sea, name, words):
    with pytest.raises(pg.PotgridError, match=words):
        pg.extract_peaks(sea.value, direction=sea.direction, carry={name: sea.period})
