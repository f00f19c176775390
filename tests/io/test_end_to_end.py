"""From awkward files to return levels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcast_files import quietly
from scipy.signal import lfilter

import potgrid as pg
from potgrid.core.flags import Caution, Status

FIT = {"threshold": 4.0, "resamples": 0, "return_periods": [10, 100]}


@pytest.fixture(scope="module")
def series():
    """Twenty years of smooth storms, 3-hourly, to the centimetre."""
    times = pd.date_range("1981-01-01", "2000-12-31 21:00", freq="3h", name="time")
    noise = np.random.default_rng(0).normal(size=times.size)
    smooth = lfilter([1], [1, -1.6, 0.64], noise)
    return pd.Series((1.8 * np.exp(0.42 * smooth / smooth.std())).round(2), times, name="hs")


def as_netcdf(series, path, **encoding):
    series.to_xarray().assign_attrs(units="m").to_netcdf(path, encoding={"hs": encoding})
    return path


def test_a_gap_gives_the_same_rate_as_nan_as_absent_rows_or_as_a_code(tmp_path, series):
    kept = (series.index.year < 1986) | (series.index.year > 1995)
    series.where(kept, 99.0).to_csv(tmp_path / "code.csv")
    paths = [
        as_netcdf(series.where(kept), tmp_path / "nan.nc"),
        as_netcdf(series[kept], tmp_path / "absent.nc"),
        tmp_path / "code.csv",
    ]
    first, *others = (pg.analyze(quietly(path).value, **FIT) for path in paths)
    assert first.observed_years == pytest.approx(10, abs=0.01)
    assert first.rate == pytest.approx(float(first.n_peaks) / 10, rel=1e-3)
    for other in others:
        assert (other.rate, other.n_peaks) == (
            pytest.approx(float(first.rate), rel=1e-9),
            first.n_peaks,
        )
        np.testing.assert_allclose(other.return_level, first.return_level, rtol=1e-9)


def test_a_storm_across_two_files_is_one_peak(tmp_path, series, large):
    stormy = series["1990":"1991"].copy()
    stormy["1990-12-31 15:00":"1991-01-01 06:00"] = [9, 11, 13, 12.9, 11, 9]
    for year in ("1990", "1991"):
        as_netcdf(stormy[year], tmp_path / f"{year}.nc")
    sea = pg.open_hindcast(tmp_path, chunks={"time": 2920})
    storms = pg.list_storms(pg.extract_peaks(sea.value))
    near = storms[abs(storms.time - pd.Timestamp("1991-01-01")) < pd.Timedelta("2D")]
    assert near.value.tolist() == [13]


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
def test_a_14_m_level_survives_inputs_packed_for_less(tmp_path, series, command, suffix):
    (tmp_path / "in").mkdir()
    for name, part, top in (("a", series[:"1981"], 5), ("b", series["1982":], 12)):
        packing = {"scale_factor": top / 65000, "add_offset": top / 2, "_FillValue": -32767}
        as_netcdf(part * top / part.max(), tmp_path / f"in/{name}.nc", dtype="i2", **packing)
    path = tmp_path / f"levels{suffix}"
    options = ["--threshold", 4, "--resamples", 0, "--return-periods", 100_000]
    finished = command("run", tmp_path / "in", "-o", path, *options)
    assert finished.code == 0 and "Value: hs (m)" in finished.out
    sea = pg.open_hindcast(tmp_path / "in")
    level = float(pg.analyze(sea.value, **FIT | {"return_periods": [100_000]}).return_level[0])
    saved = pd.read_csv(path) if suffix == ".csv" else pg.open_result(path)
    assert level > 14 and float(saved.return_level[0]) == pytest.approx(level, rel=1e-12)


def test_a_code_in_an_unknown_quantity_is_no_storm(tmp_path, series, large):
    cells = xr.concat([series.to_xarray()] * 2, "cell").rename("surge")
    cells[1, 5000] = 999
    cells.to_netcdf(tmp_path / "a.nc")
    result = pg.analyze(pg.open_hindcast(tmp_path).value, **FIT).compute()
    assert result.status.values.tolist() == [Status.OK, Status.MISSING_VALUE_CODE]


def test_an_isolated_spike_is_flagged(tmp_path, series):
    spiked = series.copy()
    spiked.iloc[int(np.argmin(np.abs(series - 1.0)))] = 17.0
    for name, values, flagged in (("clean.nc", series, False), ("spiked.nc", spiked, True)):
        result = pg.analyze(quietly(as_netcdf(values, tmp_path / name)).value, **FIT)
        assert bool(result.warnings & Caution.ISOLATED_SPIKE) == flagged


def test_hourly_heights_in_ten_minute_rows_count_as_observed(data):
    peaks = pg.extract_peaks(quietly(data / "formats/ndbc_46097_stdmet_201908.txt.gz").value)
    assert float(peaks.observed_years) * 365.2425 == pytest.approx(31, abs=0.1)


@pytest.mark.parametrize(
    ("name", "var"),
    [
        ("cmems_*", None),
        ("era5_dutchcoast_2017.nc", None),
        ("era5_expver*", "u100"),
        ("era5_newcds*", "u10"),
        ("era5_portugal_1992_original.nc", None),
        ("hadgem2es*", None),
        ("ndbc_46097_realtime*", None),
        ("nora3*", None),
        ("ww3_point_resourcecode*", None),
    ],
)
def test_short_records_are_said_to_be_so(tmp_path, data, command, name, var):
    options = ["--var", var] if var else []
    finished = command("run", data / "formats" / name, "-o", tmp_path / "a.nc", *options)
    assert "Value: " in finished.out and "too short" in finished.out + finished.err


def test_the_command_shows_each_warning_once(tmp_path, series, command):
    series.mask(series.index.day == 1, 999).to_csv(tmp_path / "a.csv")
    finished = command("run", tmp_path / "a.csv", "-o", tmp_path / "a.nc", "--resamples", 0)
    assert finished.code == 0
    assert (finished.out + finished.err).count(f"dropped {20 * 12 * 8:,} values") == 1
