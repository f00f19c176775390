"""What holds for every cross-check: mirrored tails, units, laziness, chunks and files."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg
from potgrid.cli.summary import print_result
from potgrid.core.variables import opposite
from potgrid.crosschecks.annual_maxima import fit_annual_maxima
from potgrid.crosschecks.beside_result import levels_with_checks
from potgrid.crosschecks.extremal_index import extremal_index
from potgrid.crosschecks.fit_diagnostics import fit_diagnostics
from potgrid.crosschecks.storm_counts import fit_storm_counts
from potgrid.request.analyses import LEVELS

FAST = {"selector": "rate", "resamples": 40}


def diagnosed(data, **options):
    return fit_diagnostics(data, pg.analyze(data, selector="rate", resamples=0, **options))


CHECKS = {
    "analyze": partial(pg.analyze, resamples=40),
    "gev": partial(fit_annual_maxima, resamples=40),
    "gpd": partial(fit_storm_counts, **FAST),
    "gumbel": partial(fit_storm_counts, count_model="geometric", peak_model="gumbel", **FAST),
    "weibull": partial(fit_storm_counts, count_model="normal", peak_model="weibull", **FAST),
    "extremal": partial(extremal_index, resamples=40),
    "diagnostics": diagnosed,
}
each_check = pytest.mark.parametrize("check", CHECKS.values(), ids=CHECKS)


@each_check
def test_the_lower_tail_mirrors_the_upper_in_any_units(winters, check):
    upper, lower = check(winters), check(winters.copy(data=7 - 128 * winters.values), tail="lower")
    assert upper.status.values.tolist() == [[0, 0, 0], [0, 0, 1]]
    for name, expected in upper.items():
        if expected.attrs.get("units") == "m":
            expected = 128 * expected if name.endswith("scale") else 7 - 128 * upper[opposite(name)]
        elif name == "fit_conventions":
            expected = expected | 1  # lower_tail
        np.testing.assert_allclose(lower[name], expected, rtol=1e-5, atol=1e-7, err_msg=name)


@pytest.mark.slow
@each_check
def test_lazy_and_independent_of_layout(winters, check, no_compute):
    whole = check(winters)
    with no_compute():
        lazy = check(winters.transpose("x", "time", "y").chunk(time=3000, x=2))
    assert all(variable.chunks is not None for variable in lazy.values())
    xr.testing.assert_allclose(lazy.compute().transpose(..., "y", "x"), whole)
    xr.testing.assert_allclose(check(winters.isel(y=1, x=1)), whole.isel(y=1, x=1))


@each_check
def test_saved_and_described(winters, check, tmp_path):
    result = check(winters.rename(x="location", y="point"))
    assert all("long_name" in variable.attrs for variable in result.values())
    pg.save(result, tmp_path / "result.nc")
    pg.save(result, tmp_path / "result.csv")
    xr.testing.assert_equal(pg.open_result(tmp_path / "result.nc"), result)


def test_diagnostics_against_scipy(winter):
    peaks = pg.extract_peaks(winter)
    result = pg.analyze(peaks, threshold=4.5, resamples=0)
    full = fit_diagnostics(peaks, result, confidence=0.9).dropna("peak")
    values = np.sort(peaks.value.values[peaks.value > 4.5])[::-1]
    law = stats.genpareto(result["shape"].item(), 4.5, result.scale.item())
    i, n = np.arange(values.size, 0, -1), values.size
    np.testing.assert_array_equal(full.observed, values)
    np.testing.assert_allclose(full.model_probability, law.cdf(values))
    np.testing.assert_allclose(full.model_quantile, law.ppf(i / (n + 1)))
    np.testing.assert_allclose(full.probability_lower, stats.beta.ppf(0.05, i, n + 1 - i))
    np.testing.assert_allclose(full.quantile_upper, law.ppf(stats.beta.ppf(0.95, i, n + 1 - i)))
    few = fit_diagnostics(winter, result, points=10).observed.values
    np.testing.assert_array_equal(few[[0, 1, 2, 3, 4, -1]], values[[0, 1, 2, 3, 4, -1]])


@pytest.mark.parametrize("options", [{"threshold": 4.5}, {}])
def test_diagnostics_find_the_same_storms(winter, options):
    result = pg.analyze(winter, decluster="runs", separation="4D", resamples=0, **options)
    assert fit_diagnostics(winter, result).n_peaks == result.n_peaks
    with pytest.raises(pg.PotgridError, match="decluster"):
        fit_diagnostics(pg.extract_peaks(winter), result)


def with_checks(peaks, **options):
    return levels_with_checks(peaks, LEVELS.request(options))


@pytest.mark.slow
def test_flags_add_what_the_functions_give(winters, no_compute, tmp_path, capsys):
    options = {"return_periods": [5, 50], "period_convention": "annual", "resamples": 40}
    flags = {"annual_maxima": "gumbel", "peak_model": "weibull", "year_start": 7}
    with no_compute():
        peaks = pg.extract_peaks(winters.chunk(x=2), tail="lower")
        merged = with_checks(peaks, selector="rate", **flags, **options)
    merged, options = merged.compute(), options | {"year_start": 7}
    alone = {
        "annual_": fit_annual_maxima(peaks, distribution="gumbel", **options),
        "counts_": fit_storm_counts(peaks, peak_model="weibull", selector="rate", **options),
    }
    for prefix, result in alone.items():
        for name in ("return_level", "return_level_lower", "status", "warnings"):
            np.testing.assert_allclose(merged[prefix + name], result[name])
    assert merged.counts_shape.distribution == "weibull"
    assert merged.annual_scale.distribution == merged.attrs["annual_maxima"]
    assert (merged.attrs["count_model"], merged.attrs["potgrid_kind"]) == ("poisson", "levels")
    pg.save(merged, tmp_path / "merged.csv")
    assert "annual_return_level_upper" in (tmp_path / "merged.csv").read_text()
    assert pg.return_levels(merged, [20]).return_level.notnull().any()
    print_result(merged)
    assert "Cross-check by annual maxima" in capsys.readouterr().out


def test_a_record_too_short_for_annual_maxima_keeps_its_result(winter):
    peaks = pg.extract_peaks(winter[:2000])
    merged = with_checks(peaks, annual_maxima="gev", resamples=0)
    assert (merged.status, merged.annual_status) == (0, 3)


def test_no_flags_add_nothing(winter):
    peaks = pg.extract_peaks(winter)
    result = pg.analyze(peaks, resamples=0)
    xr.testing.assert_equal(with_checks(peaks, resamples=0), result)
    with pytest.raises(pg.PotgridError, match="--year-start is for"):
        with_checks(peaks, year_start=7)
