import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg
from potgrid.core.flags import Status
from potgrid.thresholds.forward_stop import first_kept
from potgrid.thresholds.selectors import SELECTORS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TESTS = ["stability", "mrl", "forward_stop"]


def events(values, **options):
    return pg.peaks_from_events(xr.DataArray(values, dims=["site", "event"]), years=30, **options)


@pytest.mark.parametrize("selector", list(SELECTORS)[2:])
def test_units_origin_tail_and_other_cells_do_not_matter(storms, selector):
    rounded = storms.values.round(2)
    plain = pg.select_threshold(events(rounded), selector=selector)
    assert (plain.status == 0).all()
    other = np.vstack([273.15 - rounded[::-1] / 0.3048, np.full((1, 600), np.nan)])
    mirrored = pg.select_threshold(events(other, tail="lower"), selector=selector)
    np.testing.assert_allclose(mirrored.threshold[2::-1], 273.15 - plain.threshold / 0.3048)
    np.testing.assert_array_equal(mirrored.n_peaks[2::-1], plain.n_peaks)
    assert mirrored.status[3] == Status.NO_DATA


@pytest.mark.slow
@pytest.mark.parametrize("selector", list(SELECTORS)[2:])
def test_conditions_get_fits_and_intervals(storms, selector):
    direction = np.random.default_rng(0).uniform(0, 360, 600)
    peaks = pg.peaks_from_events(storms[0], years=30, direction=direction)
    result = pg.analyze(peaks, selector=selector, sectors=2, resamples=50, return_periods=[50])
    assert (result.sector_status == 0).all()
    truth = stats.genpareto.isf(1 / (7.5 * 50), -0.1, 3, 1)
    np.testing.assert_allclose(result.sector_return_level, truth, rtol=0.2)
    assert (result.sector_return_level_upper - result.sector_return_level_lower > 0.3).all()


@pytest.mark.parametrize("selector", SELECTORS)
def test_awkward_samples_never_raise(selector):
    values = np.full((6, 200), np.nan)
    values[1, 0], values[2], values[3, :16] = 1, 2, np.arange(16)
    values[4], values[5] = np.arange(200) % 3, np.linspace(0, 1, 200)
    result = pg.analyze(events(values), selector=selector, resamples=10, return_periods=[100])
    assert (result.status[:3] != 0).all()
    assert ((result.status == 0) == result.return_level.notnull()).all()


def test_rules_of_thumb(storms, peaks):
    def chosen(selector, **options):
        return pg.select_threshold(peaks, selector=selector, selector_options=options)

    assert (chosen("sqrt_n").n_peaks == 24).all()
    assert (chosen("rate", rate=2.5).n_peaks == 75).all()
    assert (chosen("strongest", count=40).n_peaks == 40).all()
    assert (chosen("strongest", count=601).status == Status.TOO_FEW_PEAKS).all()
    expected = np.quantile(storms, 0.8, axis=1)
    np.testing.assert_allclose(chosen("quantile", quantile=0.8).threshold, expected)


@pytest.mark.parametrize("selector", TESTS)
def test_a_change_of_law_is_found_and_a_pure_tail_is_kept(selector):
    random = np.random.default_rng(2)
    tail = stats.genpareto.rvs(0.05, 3, 1, (40, 1000), random_state=random)
    mixed = np.hstack([tail, random.uniform(1, 3, (40, 300))])
    options = {"selector": selector, "candidates": np.arange(1, 6, 0.25)}
    assert 2.5 <= pg.select_threshold(events(mixed), **options).threshold.median() <= 3
    options["candidates"] = np.arange(3, 6, 0.25)
    assert (pg.select_threshold(events(tail), **options).threshold == 3).mean() >= 0.75


@pytest.mark.parametrize("selector", [*TESTS, "thompson"])
def test_no_answer_is_a_status(selector):
    """The body of a normal sample is no tail, and seven candidates are too few for Thompson."""
    peaks = pg.peaks_from_events(np.random.default_rng(0).normal(size=50_000), years=30)
    choice = pg.select_threshold(peaks, selector=selector, candidates=np.linspace(-3, 0, 7))
    assert choice.status == Status.NO_THRESHOLD
    assert choice.threshold.isnull()


def test_stability_is_the_worst_likelihood_ratio(storms):
    values, listed = storms.values[0], [2.5, 3, 3.5, 4, 4.5]
    peaks = pg.peaks_from_events(values, years=30)
    choice = pg.select_threshold(peaks, selector="stability", candidates=listed)
    laws = list(map(stats.genpareto, choice.candidate_shape, listed, choice.candidate_scale))

    def height(law, u):
        return (law.logpdf(values[values > u]) - law.logsf(u)).sum()

    counts = choice.candidate_n_peaks.values
    for j in range(2):
        worst = max(
            (height(laws[k], listed[k]) - height(laws[j], listed[k])) / (1 - counts[k] / counts[j])
            for k in range(j + 1, 5)
        )
        expected = min(1, (4 - j) * stats.chi2.sf(2 * worst, 2))
        assert float(choice.candidate_p_value[j]) == pytest.approx(expected, abs=0, rel=1e-6)


def test_mrl_is_the_weighted_line_through_the_scans_band(peaks):
    one = peaks.isel(site=0)
    scan, choice = pg.scan_thresholds(one, resamples=0), pg.select_threshold(one, selector="mrl")
    x, y, reach = scan.threshold, scan.mean_excess, scan.mean_excess_upper - scan.mean_excess
    for j in (0, 5, 16):
        line = np.polyval(np.polyfit(x[j:], y[j:], 1, w=1 / reach[j:]), x[j:])
        expected = np.max(np.abs(y[j:].values - line) / reach[j:].values)
        assert float(choice.candidate_departure[j]) == pytest.approx(expected)


def test_thompson_is_pearsons_test_of_the_steps():
    values = stats.genpareto.rvs(0.1, size=6000, random_state=3)
    choice = pg.select_threshold(pg.peaks_from_events(values, years=30), selector="thompson")
    u = choice.candidate_threshold.values
    np.testing.assert_allclose(u, np.linspace(*np.quantile(values, [0.5, 0.98]), 100), rtol=1e-6)
    steps = np.diff(choice.candidate_scale - choice.candidate_shape * (u - u[0]))[30:]
    edges = stats.norm.ppf(np.linspace(0, 1, 12), steps.mean(), steps.std(ddof=1))
    expected = stats.chisquare(np.histogram(steps, edges)[0], ddof=2).pvalue
    assert float(choice.candidate_p_value[30]) == pytest.approx(expected)
    assert choice.threshold == u[np.argmax(choice.candidate_p_value.values >= 0.2)]


@pytest.mark.parametrize(("size", "shape"), [(20, 0.0), (80, -0.25), (400, 0.4)])
def test_p_values_are_uniform_between_the_tables_points(size, shape):
    values = stats.genpareto.rvs(shape, size=(3000, size), random_state=size)
    choice = pg.select_threshold(events(values), selector="forward_stop", candidates=[0.0])
    p_value = choice.candidate_p_value[0].dropna("site")
    for share in (0.05, 0.5, 0.9):
        margin = 4 * np.sqrt(share * (1 - share) / p_value.size)
        assert float((p_value < share).mean()) == pytest.approx(share, abs=margin)


def test_forward_stop_passes_the_last_small_mean():
    p_value = np.array([[0.08, 0.001, np.nan, 0.01, 0.5, 0.01], [0.5] * 6, [0.01] * 6])
    weight, _ = first_kept(p_value, 0.05)
    assert [np.flatnonzero(row).tolist() for row in weight] == [[4], [0], []]


@pytest.mark.parametrize(
    ("selector", "options"),
    [
        ("rate", {"rate": 0}),
        ("quantile", {"quantile": 90}),
        ("strongest", {"count": 2.5}),
        ("mrl", {"significance": 5}),
        ("thompson", {"steps": 3}),
        ("mcdm", {"criteria": ["ks"]}),
        ("mcdm", {"criteria": []}),
        ("mcdm", {"weights": [1, 2]}),
        ("mcdm", {"weights": [1, -1, 1]}),
        ("mcdm", {"majority": 2}),
        ("mcdm", {"sensitivity": "yes"}),
    ],
)
def test_bad_options_are_named(peaks, selector, options):
    with pytest.raises(pg.PotgridError, match=f"{next(iter(options))}="):
        pg.select_threshold(peaks, selector=selector, selector_options=options)


def test_comparison_is_analyze_with_each(storms, peaks, no_compute, tmp_path):
    selectors, options = ["mrl", "rate", 4.0, 99.0, np.median], {"rate": {"rate": 2}}
    with no_compute():
        lazy = pg.compare_selectors(
            pg.peaks_from_events(storms.chunk(site=2), years=30),
            selectors=selectors,
            selector_options=options,
            candidates=np.arange(2, 5, 0.25),
            return_periods=[50],
        )
    pg.save(lazy, tmp_path / "both.nc")
    found = pg.open_result(tmp_path / "both.nc")
    labels = ["mrl", "rate", "threshold 4", "threshold 99", "function median"]
    assert found.selector.values.tolist() == labels
    alone = pg.analyze(
        peaks, selector="mrl", candidates=np.arange(2, 5, 0.25), return_periods=[50], resamples=0
    )
    np.testing.assert_allclose(found.return_level.sel(selector="mrl"), alone.return_level)
    assert (found.n_peaks.sel(selector=["rate", "function median"]).T == [60, 300]).all()
    assert (found.status.sel(selector="threshold 99") == Status.TOO_FEW_PEAKS).all()
    eager = pg.compare_selectors(peaks, selectors=[99.0, "rate"])
    assert eager.status.values[:, 0].tolist() == [Status.TOO_FEW_PEAKS, 0]


@pytest.mark.parametrize(
    "options",
    [
        {"selectors": []},
        {"selectors": ["mrl", "mrl"]},
        {"selectors": ["mlr"]},
        {"selector": "mrl"},
        {"selector_options": {"rate": 3}},
        {"selectors": ["rate"], "candidates": [3, 4]},
    ],
)
def test_bad_comparisons_are_refused(peaks, options):
    with pytest.raises(pg.PotgridError, match="selector"):
        pg.compare_selectors(peaks, **options)
