import climates
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import find_peaks

import potgrid as pg
from potgrid.storms import one_pass

HOUR = np.timedelta64(1, "h")


def ragged(seed, cells=3):
    """Ties, NaN, infinities, absent rows and a change of step."""
    random = np.random.default_rng(seed)
    hours = np.concatenate([np.arange(0, 4000, 3), np.arange(4000, 5000), np.arange(7000, 9000, 6)])
    hours = hours[random.random(hours.size) > 0.03]
    values = np.round(random.gamma(2, size=(hours.size, cells)), 0)
    values[random.random(values.shape) < 0.1] = np.nan
    values[random.random(values.shape) < 0.01] = np.inf
    time = np.datetime64("2001-03-05T00", "ns") + hours * HOUR
    return xr.DataArray(values, {"time": time}, ["time", "site"])


def storms(peaks):
    table = pg.list_storms(peaks)
    return list(zip(table.time, table.value, strict=True))


def window_by_loop(series, hours):
    valid = series[np.isfinite(series)]
    time, values = valid.time.values, valid.values
    found = []
    for i in range(values.size):
        near = np.flatnonzero(np.abs(time - time[i]) <= hours * HOUR)
        if near[np.argmax(values[near])] == i:
            found.append((pd.Timestamp(time[i]), values[i]))
    return found


def runs_by_loop(series, hours, threshold):
    above = series[np.isfinite(series) & (series > threshold)].to_series()
    run = (above.index.to_series().diff() > pd.Timedelta(hours=hours)).cumsum()
    return [(storm.idxmax(), storm.max()) for _, storm in above.groupby(run)]


@pytest.mark.parametrize("hours", [7, 48, 300])
def test_window_equals_a_loop(hours):
    grid = ragged(hours)
    peaks = pg.extract_peaks(grid, separation=f"{hours}h")
    for site in range(3):
        assert storms(peaks.isel(site=site)) == window_by_loop(grid.isel(site=site), hours)


def test_runs_equals_a_loop():
    grid = ragged(1)
    thresholds = xr.DataArray([4.0, 5.0, 6.0], dims="site")
    peaks = pg.extract_peaks(grid, decluster="runs", threshold=thresholds, separation="24h")
    for site in range(3):
        expected = runs_by_loop(grid.isel(site=site), 24, 4.0 + site)
        assert storms(peaks.isel(site=site)) == expected


def test_runs_without_a_threshold_cut_at_the_90th_percentile():
    series = climates.sea(3).value
    peaks = pg.extract_peaks(series, decluster="runs")
    assert (series > peaks.runs_threshold).mean() == pytest.approx(0.1, abs=1e-3)
    assert storms(peaks) == runs_by_loop(series, 48, float(peaks.runs_threshold))


def test_distance_equals_scipy():
    series = climates.sea(3).value
    series[100:103] = 30.0
    expected, _ = find_peaks(series.values, distance=8)
    peaks = pg.extract_peaks(series, decluster="distance")
    assert list(pg.list_storms(peaks).time) == list(series.time.values[expected])


def test_none_keeps_every_value():
    series = ragged(2).isel(site=0)
    peaks = pg.extract_peaks(series, decluster="none")
    assert list(pg.list_storms(peaks).value) == list(series.values[np.isfinite(series.values)])


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["window", "distance", "runs", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_any_chunks_give_the_same_peaks(rule, seed, monkeypatch):
    grid, random = ragged(seed), np.random.default_rng(seed)
    direction = grid.copy(data=random.uniform(0, 360, grid.shape))
    options = {"decluster": rule, "sectors": 3, "label": "maximum", "drop_spikes": seed == 1}
    expected = pg.extract_peaks(grid, direction=direction, **options)
    cuts = np.unique([0, grid.time.size, *random.integers(0, grid.time.size, 10 * 8**seed)])
    chunked = grid.chunk(time=tuple(np.diff(cuts)), site=2).transpose("site", "time")
    monkeypatch.setattr(one_pass, "_RUN_BYTES", 3000 * seed)
    found = pg.extract_peaks(chunked, direction=direction.chunk(time=500), **options)
    xr.testing.assert_identical(found.compute(), expected)
    plain = pg.extract_peaks(chunked, decluster=rule, drop_spikes=seed == 1)
    xr.testing.assert_equal(plain.observed_seconds, expected.observed_seconds)


@pytest.mark.slow
def test_the_default_rule_reads_each_chunk_once():
    sea, reads = climates.sea(3, cells=(4,)), []

    def counted(block, block_id=None):
        reads.append(block_id)
        return block

    source = da.from_array(sea.value.values, chunks=(124, 2))
    lazy = sea.value.copy(data=source.map_blocks(counted, meta=source._meta))
    pg.analyze(lazy, direction=sea.direction, sectors=4, by="season", resamples=5).compute()
    assert sorted(reads) == list(np.ndindex(*source.numblocks))


@pytest.mark.parametrize("step", ["1h", "6h"])
def test_gaps_count_alike_as_nan_or_absent_rows(step):
    series = climates.sea(20, step=step).value
    year, random = series.time.dt.year, np.random.default_rng(0)
    present = ((year < 2005) | (year >= 2015)) & (random.random(year.size) > 0.2)
    present[[0, -1]] = True
    as_nan, absent = pg.extract_peaks(series.where(present)), pg.extract_peaks(series[present])
    assert storms(as_nan) == storms(absent)
    assert as_nan.observed_years == absent.observed_years
    # With the odd reading missing, every storm is still seen.
    assert as_nan.observed_years == pytest.approx(10, rel=0.01)
    assert pg.extract_peaks(series[present], missing="calm").observed_years == pytest.approx(
        20, 1e-3
    )


def test_a_change_of_step_is_no_gap():
    series = climates.sea(4, step="1h").value
    thinned = series[(series.time.dt.year >= 2002) | (series.time.dt.hour % 6 == 0)]
    assert pg.extract_peaks(thinned).observed_years == pytest.approx(1461 / 365.2425)


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
def test_other_calendars_count_their_own_years(calendar, days):
    time = xr.date_range("1850-01-01", periods=5 * days, calendar=calendar, use_cftime=True)
    series = xr.DataArray(np.random.default_rng(0).random(time.size), {"time": time})
    peaks = pg.extract_peaks(series)
    assert peaks.observed_years == 5
    assert (peaks.observed_seconds == peaks.month_seconds).all()


def test_unsorted_pandas_input_with_a_time_zone():
    series = climates.sea(3).value
    shuffled = series.to_series().tz_localize("UTC").tz_convert("Asia/Tokyo").sample(frac=1)
    assert storms(pg.extract_peaks(shuffled)) == storms(pg.extract_peaks(series))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda s: s.isel(time=[0, 1, 1, 2]), {}, "more than once"),
        (lambda s: s.drop_vars("time"), {}, "needs one of dates"),
        (lambda s: s.values, {}, "peaks_from_events"),
        (lambda s: s[s > 4][::3], {}, "list of storms"),
        (lambda s: s[::120], {}, "30 days apart"),
        (lambda s: s, {"separation": 48}, "with a unit"),
        (lambda s: s, {"separation": "48"}, "with a unit"),
        (lambda s: s, {"decluster": "run"}, "Did you mean 'runs'"),
        (lambda s: s, {"threshold": 3.0}, "decluster='runs'"),
        (lambda s: s, {"sectors": 8}, "need a direction"),
    ],
)
def test_bad_requests_name_the_cause(change, options, words):
    with pytest.raises(pg.PotgridError, match=words):
        pg.extract_peaks(change(climates.sea(6).value), **options)


def test_events_take_years_or_a_rate():
    values = xr.DataArray([[1.0, 2.0, np.nan, 4.0], [1.0, 2.0, 3.0, 4.0]], dims=["site", "storm"])
    peaks = pg.peaks_from_events(values, dim="storm", rate=0.5)
    assert peaks.observed_years.values.tolist() == [6, 8]
    for options in ({}, {"years": 3, "rate": 1}):
        with pytest.raises(pg.PotgridError, match="either years"):
            pg.peaks_from_events([1, 2], **options)
    with pytest.raises(pg.PotgridError, match="dim=None"):
        pg.peaks_from_events(values, years=3)


@pytest.mark.parametrize("hours", [range(0, 24, 6), range(6, 19), (0, 6, 12, 18, 23), (12,)])
def test_sparse_readings_still_observe_the_whole_time(hours):
    series = climates.sea(3, step="1h").value
    read = series.time.dt.hour.isin(list(hours))
    for sparse in (series.where(read).chunk(time=1000), series[read]):
        assert pg.extract_peaks(sparse).observed_years.values == pytest.approx(3, rel=2e-3)
