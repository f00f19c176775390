import numpy as np
import pytest
import xarray as xr
from scipy import stats

import potgrid as pg
from potgrid.thresholds import mcdm, vikor

# Threshold, Q, S and R, from Tables 1 and 4 of the paper. They include each column's extremes.
WHEEL_LOADER = [
    (2517.082, 0.016147, 0.147023, 0.094584),
    (2957.077, 0.018547, 0.130509, 0.11486),
    (2855.54, 0.035569, 0.166259, 0.095254),
    (2923.231, 0.041232, 0.161069, 0.106992),
    (3464.764, 0.466029, 0.359967, 0.358786),
    (1840.166, 0.679164, 0.472336, 0.471677),
    (1806.32, 1, 0.64187, 0.641205),
]
SIMULATED = [
    (3.14577, 0.027952, 0.21751, 0.106447),
    (2.84749, 0.049371, 0.198777, 0.144548),
    (3.170626, 0.054168, 0.227194, 0.115527),
    (4.438314, 0.946539, 0.514978, 0.472797),
    (4.46317, 1, 0.533865, 0.492306),
]


def choose(peaks, **options):
    return pg.select_threshold(peaks, selector="mcdm", selector_options=options)


@pytest.mark.parametrize(
    ("table", "size", "solutions"),
    [(WHEEL_LOADER, 50, [2517.082, 2855.54, 2957.077]), (SIMULATED, 100, [3.14577])],
)
def test_vikor_reproduces_the_papers_tables(table, size, solutions):
    threshold, published, utility, regret = np.array(sorted(table)).T[:, None]
    index = vikor.ranking_index(utility, regret, 0.5)
    np.testing.assert_allclose(index, published, atol=2e-6, rtol=0)
    chosen = vikor.compromise_set(utility, regret, index, np.array([size]))
    assert threshold[chosen].tolist() == solutions
    assert threshold[mcdm.lowest(chosen) == 1].tolist() == solutions[:1]


def test_a_clear_winner_that_leads_in_neither_shares_with_the_second():
    utility, regret = np.array([[0.0, 0.1, 0.6, 1.0]]), np.array([[0.5, 0.1, 0.0, 1.0]])
    index = vikor.ranking_index(utility, regret, 0.5)
    chosen = vikor.compromise_set(utility, regret, index, np.array([50]))
    assert chosen.tolist() == [[True, True, False, False]]


@pytest.mark.slow
def test_mean_threshold_of_500_simulations():
    shares = np.random.default_rng(0).uniform(size=(500, 10_000))
    tail = stats.genpareto.ppf((shares - 0.9) / 0.1, 0.3, 3.2816, 0.57)
    values = np.where(shares < 0.9, stats.norm.ppf(shares, 2), tail)
    choice = choose(pg.peaks_from_events(xr.DataArray(values, dims=["run", "event"]), years=1))
    assert choice.threshold.values.mean() == pytest.approx(3.2816, rel=0.1)


def test_criteria_weights_and_ranking_match_direct_sums(storms, peaks):
    values = storms.values[0]
    choice = choose(peaks.isel(site=0), steps=20, criteria=list(mcdm.CRITERIA))
    median, top = np.quantile(values, [0.5, 0.98])
    thresholds = choice.candidate_threshold.values
    np.testing.assert_allclose(thresholds, median + (top - median) * np.arange(20) / 20)
    costs = np.array([choice[f"candidate_{name}"] for name in mcdm.CRITERIA])

    law = stats.genpareto(choice.candidate_shape[3], thresholds[3], choice.candidate_scale[3])
    above = np.sort(values[values > thresholds[3]])
    edges = np.append(law.ppf(np.arange(10) / 10), above[-1])
    ranks = 2 * np.arange(above.size) + 1
    expected = [
        np.mean(np.abs(np.histogram(above, edges, density=True)[0] - 0.1 / np.diff(edges))),
        stats.kstest(above, law.cdf).statistic,
        stats.chisquare(np.histogram(above, edges)[0]).statistic,
        stats.cramervonmises(above, law.cdf).statistic,
        -above.size - np.mean(ranks * (law.logcdf(above) + law.logsf(above[::-1]))),
    ]
    np.testing.assert_allclose(costs[:, 3], expected)

    ranked = choice.candidate_q.notnull().values
    costs = costs[:, ranked]
    contrast = 1 - stats.entropy(costs, axis=1) / np.log(ranked.sum())
    np.testing.assert_allclose(choice.criterion_weight, contrast / contrast.sum())
    distances = (costs.T - costs.min(axis=1)) / np.ptp(costs, axis=1) * contrast / contrast.sum()
    np.testing.assert_allclose(choice.candidate_s[ranked], distances.sum(axis=1))
    np.testing.assert_allclose(choice.candidate_r[ranked], distances.max(axis=1))
    assert choice.threshold == thresholds[choice.candidate_compromise == 1].min()


def test_all_the_weight_on_one_criterion_is_that_criterion(peaks):
    weighted, alone = choose(peaks, weights=[0, 2, 0]), choose(peaks, criteria="kolmogorov_smirnov")
    xr.testing.assert_allclose(weighted.candidate_q, alone.candidate_q)
    assert weighted.criterion_weight.values[:, 0].tolist() == [0, 1, 0]


def test_sensitivity_is_the_choice_with_each_number(storms, no_compute):
    peaks = pg.peaks_from_events(-storms.chunk(site=1), years=30, tail="lower")
    with no_compute():
        lazy = choose(peaks, sensitivity=[40, 15])
    for steps in (15, 40):
        expected = choose(peaks, steps=steps).threshold
        np.testing.assert_array_equal(lazy.sensitivity_threshold.sel(steps=steps), expected)
