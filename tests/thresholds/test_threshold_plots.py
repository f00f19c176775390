import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import potgrid as pg
from potgrid.plot import thresholds


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def scan(peaks):
    return pg.scan_thresholds(peaks, counts=[300, 100, 50, 25])


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (thresholds.shape_curve, "shape"),
        (thresholds.mean_residual_life, "mean_excess"),
        (thresholds.hill_curve, "hill"),
        (thresholds.level_curves, "return_level"),
    ],
)
@pytest.mark.parametrize(("x_axis", "along"), [("count", "n_peaks"), ("threshold", "threshold")])
def test_curves_are_the_scans_numbers(scan, draw, name, x_axis, along):
    given, cell = plt.figure().add_subplot(), scan.sel(site="b", return_period=100)
    assert draw(scan, ax=given, x_axis=x_axis, site="b") is given
    np.testing.assert_array_equal(given.lines[0].get_data(), [cell[along], cell[name]])
    band = given.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (cell[f"{name}_lower"].min(), cell[f"{name}_upper"].max())


def test_parameter_stability_has_two_panels(scan):
    top, bottom = thresholds.parameter_stability(scan.sel(site=["a"]))
    np.testing.assert_array_equal(top.lines[0].get_ydata(), scan["shape"][:, 0])
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), scan.modified_scale[:, 0])
    assert bottom.get_xlabel() == "Threshold (m)"


def test_mcdm_and_comparison(peaks):
    options = {"steps": 20, "sensitivity": [10, 30]}
    choice = pg.select_threshold(peaks, selector="mcdm", selector_options=options).sel(site="a")
    lines = {line.get_label(): line for line in thresholds.mcdm_criteria(choice).lines}
    assert lines["Compromise set"].get_xdata().min() == choice.threshold
    drawn = thresholds.mcdm_sensitivity(choice).lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, choice.sensitivity_threshold)
    both = pg.compare_selectors(peaks, selectors=["rate", 99.0])
    ax = thresholds.selector_levels(both, site="a", return_period=10)
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), both.return_level[:, 1, 0])
    assert ax.get_yticklabels()[1].get_text() == "threshold 99 (no fit)"


def test_what_cannot_be_drawn_is_explained(peaks, scan):
    with pytest.raises(pg.PotgridError, match="site='a'"):
        thresholds.shape_curve(scan)
    with pytest.raises(pg.PotgridError, match="x_axis"):
        thresholds.shape_curve(scan, x_axis="points", site="a")
    with pytest.raises(pg.PotgridError, match="scan_thresholds"):
        thresholds.hill_curve(peaks)
    with pytest.raises(pg.PotgridError, match="too few storms"):
        thresholds.shape_curve(pg.scan_thresholds(peaks, candidates=[99]), site="a")
    with pytest.raises(pg.PotgridError, match="selector='mcdm'"):
        thresholds.mcdm_criteria(pg.select_threshold(peaks, selector="mrl"), site="a")


def test_the_weights_and_the_prior_of_the_default(peaks):
    result = pg.analyze(peaks, shape_prior=(0.0, 0.25))
    cell = result.sel(site="b")
    ax = pg.plot.threshold_weights(result, site="b")
    bars = ax.figure.axes[1].collections[0].get_segments()
    np.testing.assert_allclose([bar[1, 1] for bar in bars], 100 * cell.candidate_weight)
    assert ax.lines[-1].get_ydata() == cell.mle_level[-1].item()
    prior, posterior, plain = pg.plot.prior_and_posterior(result, site="b").lines
    np.testing.assert_allclose(prior.get_ydata(), stats.norm.pdf(prior.get_xdata(), 0, 0.25))
    assert np.trapezoid(*posterior.get_data()[::-1]) == pytest.approx(1, abs=0.01)
    assert plain.get_xdata()[0] == cell.mle_shape
    with pytest.raises(pg.PotgridError, match="no prior to draw"):
        pg.plot.prior_and_posterior(pg.analyze(peaks, threshold=3.0, resamples=0), site="b")
