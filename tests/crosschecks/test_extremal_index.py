import numpy as np
import pandas as pd
import pytest

import potgrid as pg
from potgrid.core.flags import Status
from potgrid.crosschecks.extremal_index import extremal_index


def max_autoregressive(index, size=40_000):
    values = index / np.random.default_rng(1).exponential(size=size)
    for i in range(1, size):
        values[i] = max(values[i], (1 - index) * values[i - 1])
    return pd.Series(values, pd.date_range("1990", periods=size, freq="6h"))


@pytest.mark.parametrize("index", [0.2, 0.5, 1.0])
def test_a_known_index_is_found(index):
    result = extremal_index(max_autoregressive(index))
    for name in ("extremal_index", "deseasoned_extremal_index"):
        assert result[name] == pytest.approx(index, rel=0.15)
    assert result.extremal_index_lower < index <= result.extremal_index_upper
    assert result.runs_index[0] == pytest.approx(index, rel=0.15)


def test_the_published_formula(winter):
    result = extremal_index(winter, threshold=4.5)
    t = np.diff(np.flatnonzero(winter > 4.5))
    expected = 2 * (t - 1).sum() ** 2 / (t.size * ((t - 1) * (t - 2)).sum())
    assert result.extremal_index == pytest.approx(expected)


def test_runs_are_the_storms_of_extract_peaks(winter):
    result = extremal_index(winter, threshold=4.5, separations=["5D", "24h"])
    assert list(result.separation) == [24, 120]
    for hours in (24, 120, int(result.implied_separation)):
        peaks = pg.extract_peaks(winter, decluster="runs", threshold=4.5, separation=f"{hours}h")
        index = peaks.value.count() / (winter > 4.5).sum()
        if hours in result.separation:
            one = result.sel(separation=hours)
            assert one.runs_index == pytest.approx(index)
            assert one.runs_rate == pytest.approx(peaks.value.count() / peaks.observed_years)
        else:
            assert index == pytest.approx(float(result.extremal_index), abs=0.01)


def test_a_gap_is_not_a_long_calm():
    series = max_autoregressive(0.5)
    holed = series.copy()
    holed.iloc[10_000:20_000] = np.nan
    for gappy in (holed, holed.dropna()):
        assert extremal_index(gappy).extremal_index == pytest.approx(0.5, rel=0.15)


def test_seasons_are_not_clusters():
    series = max_autoregressive(0.5)
    result = extremal_index(series * np.exp(2 * np.cos(2 * np.pi * series.index.day_of_year / 365)))
    assert result.extremal_index < 0.3
    assert result.deseasoned_extremal_index == pytest.approx(0.5, rel=0.15)


def test_cells_without_an_index_say_why(winters):
    grid = winters.copy()
    grid[:, 0, 1] = 1.0
    grid[:, 0, 2] = np.arange(grid.time.size)
    grid[100:, 1, 0] = np.nan
    assert extremal_index(grid).status.values.tolist() == [
        [0, Status.CONSTANT, Status.TOO_FEW_PEAKS],
        [Status.TOO_FEW_PEAKS, 0, Status.NO_DATA],
    ]


def test_bad_requests(winter):
    for options, words in (
        ({"threshold": 4, "quantile": 0.9}, "not both"),
        ({"quantile": 98}, "quantile=98"),
        ({"separations": [24]}, "with a unit"),
    ):
        with pytest.raises(pg.PotgridError, match=words):
            extremal_index(winter, **options)
    with pytest.raises(pg.PotgridError, match="pass the series"):
        extremal_index(pg.extract_peaks(winter))
