import numpy as np
import pytest
import xarray as xr

from potgrid import PotgridError
from potgrid.core.directions import coming_from, stated_convention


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
