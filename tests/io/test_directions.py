import numpy as np
import pytest
import xarray as xr
from hindcast_files import DIRECTIONS, assert_clean, series_file

from potgrid import PotgridError, PotgridWarning, open_hindcast
from potgrid.core.values.direction_wording import stated_convention
from potgrid.core.values.directions import coming_from


@pytest.mark.parametrize(
    ("attrs", "convention"),
    [
        ({"standard_name": "sea_surface_wave_from_direction"}, "from"),
        ({"standard_name": "sea_surface_wave_to_direction"}, "to"),
        ({"standard_name": "direction_of_sea_water_velocity"}, "to"),
        ({"long_name": "Mean wave direction from (Mdir)"}, "from"),
        ({"long_name": "wave direction from north, going to"}, "to"),
        ({"long_name": "direction", "comment": "Oceanographic convention"}, "to"),
        ({"long_name": "wave direction (Cartesian)"}, "cartesian"),
        ({"long_name": "Mean wave direction relative to north"}, None),
    ],
)
def test_stated_convention(attrs, convention):
    assert stated_convention(attrs) == convention


@pytest.mark.parametrize(
    ("values", "convention", "units", "expected"),
    [
        ([0, 359.5, 360, 360.003, -90, 999], None, None, [0, 359.5, 0, 0.003, 270, np.nan]),
        ([0, 359.99999999], None, None, [0, 0]),
        ([0, 90, 270], "to", None, [180, 270, 90]),
        # Going east is coming from the west, and going north is coming from the south.
        ([0, 90, 180], "cartesian", None, [270, 180, 90]),
        ([np.pi / 2, -np.pi / 2], None, "radians", [90, 270]),
    ],
)
def test_conversion_and_that_it_happens_once(values, convention, units, expected):
    once = coming_from(xr.DataArray(np.array(values, float)), convention, units)
    np.testing.assert_allclose(once, expected, atol=1e-4)
    xr.testing.assert_identical(coming_from(once), once)
    xr.testing.assert_identical(coming_from(once, convention, units), once)


def test_units_that_are_no_angle():
    with pytest.raises(PotgridError, match="--direction-units"):
        coming_from(xr.DataArray([1.0], name="dp", attrs={"units": "m"}))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("wave_dir_to", 190),
        ("waveToDirection", 190),
        ("dir_from", 10),
        ("direction_relative_to_north", 10),
        ("direction_to_true_north", 10),
        ("dir (0 to 360)", 10),
        ("dir (corrected to geographic)", 10),
        ("dir_total", 10),
    ],
)
def test_convention_in_the_name(name, expected):
    once = coming_from(xr.DataArray([10.0], name=name))
    assert once == expected and coming_from(once) == expected
    assert coming_from(xr.DataArray([10.0], name=name, attrs={"comment": "coming from"})) == 10


TO = "sea_surface_wave_to_direction"


@pytest.mark.parametrize(
    ("attrs", "convention"),
    [
        ({"standard_name": TO, "comment": "counterclockwise from east"}, "cartesian"),
        ({"long_name": "Mean wave direction to true north"}, None),
        ({"comment": "direction the waves come from, 90 = travelling towards west"}, "from"),
        ({"comment": "0 degrees means towards north; 90 means towards east"}, "to"),
        ({"comment": "0 = E, 90 = N"}, "cartesian"),
        ({"comment": "coming from (not going to), clockwise from north"}, "from"),
        ({"comment": "from the Norwegian Meteorological Institute, at 0 E"}, None),
        ({"standard_name": TO, "long_name": "mean direction from variance spectrum"}, "to"),
    ],
)
def test_wording_is_read_as_a_whole(attrs, convention):
    assert stated_convention(attrs) == convention


@pytest.mark.parametrize(
    ("attrs", "words"),
    [
        ({"standard_name": TO, "units": "degrees_CW_from_East"}, "not understood in units"),
        ({"comment": "anticlockwise from north"}, "not understood in comment"),
        ({"standard_name": TO, "long_name": "coming from"}, "conflict in standard_name.*long_name"),
        ({"long_name": "coming from", "comment": "Cartesian"}, "conflict"),
        ({"comment": "nautical: 90 = towards east"}, "conflict"),
    ],
)
def test_unclear_wording_is_asked_about(tmp_path, attrs, words):
    path = series_file(tmp_path / "a.nc", mwd=("time", DIRECTIONS, attrs))
    with pytest.warns(PotgridWarning, match=f"{words}.*--direction-convention"):
        assert "direction" not in open_hindcast(path)
    assert_clean(open_hindcast(path, direction_convention="from"))


def test_a_guess_from_the_name_says_so(tmp_path):
    read_as = open_hindcast(series_file(tmp_path / "a.nc")).direction.input_convention
    assert read_as == "coming from (assumed from its name), degrees"


def test_the_name_that_dask_gives_an_array_says_nothing():
    random = np.random.default_rng(0)
    assert {stated_convention({}, f"array-{random.bytes(16).hex()}") for _ in range(2000)} == {None}
