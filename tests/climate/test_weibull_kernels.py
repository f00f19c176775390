import numpy as np
import pytest
from scipy import stats

from potgrid.climate.sea_states import merge_thin
from potgrid.kernels import weibull, weibull_resample

EDGES = np.linspace(0, 12, 61)
LOG_EDGES = np.append(-np.inf, np.log(EDGES[1:]))
TRUE = np.log(2.0), 1 / 1.4


@pytest.fixture(scope="module")
def counts():
    values = 2 * np.random.default_rng(0).weibull(1.4, 2000)
    return np.histogram(values, EDGES)[0].astype(float)


@pytest.mark.parametrize("start", [TRUE, (3.0, 4.0), (-1.0, 0.5), (1.5, 0.1)])
def test_the_maximum_is_scipys_from_any_start(counts, start):
    intervals = np.repeat(np.c_[EDGES[:-1], EDGES[1:]], counts.astype(int), 0)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(interval=intervals), floc=0)
    log_scale, slope = weibull.maximise(LOG_EDGES[:-1], LOG_EDGES[1:], counts, *start)
    assert (np.exp(log_scale), 1 / slope) == pytest.approx((scale, shape), rel=1e-4)


def test_two_occupied_intervals_have_no_fit():
    counts = np.zeros(60)
    counts[3:5] = 50
    assert np.isnan(weibull.maximise(LOG_EDGES[:-1], LOG_EDGES[1:], counts, *TRUE)).all()


@pytest.mark.parametrize("censored", [False, True])
def test_least_squares_and_g_follow_their_formulas(counts, censored):
    edges = EDGES
    if censored:
        edges, counts = np.append(0, EDGES[10:]), np.append(counts[:10].sum(), counts[10:])
    heights = (edges[1:] + edges[:-1]) / 2
    chance = 1 - (np.cumsum(counts) - counts / 2) / counts.sum()
    if censored:
        heights[0], chance[0] = edges[1], 1 - counts[0] / counts.sum()
    heights, chance = (np.repeat(a, counts.astype(int)) for a in (heights, chance))
    slope, intercept = np.polyfit(np.log(-np.log(chance)), np.log(heights), 1)
    assert weibull.least_squares(edges, counts, censored) == pytest.approx((intercept, slope))
    fitted = stats.weibull_min.isf(chance, 1.4, scale=2)
    rho = fitted @ heights / np.linalg.norm(fitted) / np.linalg.norm(heights)
    assert weibull.goodness(edges, counts, censored, 1 / 1.4) == pytest.approx(2 * np.arctanh(rho))


def test_season_weights_even_out_the_time_up_to_their_cap():
    target, season = np.full(4, 0.25), np.arange(4)
    weights = weibull_resample.season_weights
    assert weights(np.array([50.0, 100, 100, 150]), season, target) == pytest.approx(
        [2, 1, 1, 2 / 3]
    )
    assert weights(np.array([10.0, 130, 130, 130]), season, target)[0] == 3
    assert weights(np.array([0.0, 7, 7, 7]), season, target) == pytest.approx([0, 1, 1, 1])


def test_balanced_draws_use_every_block_equally_often():
    times = weibull_resample.balanced_draws(5, 40, 200)
    assert (times.sum(0) == 200).all()
    assert (times.sum(1) == 40).all()
    assert times.var() == pytest.approx(1 - 1 / 40, abs=0.06)


def test_thin_months_join_their_neighbours():
    exposure = np.array([100.0, 10, 100, 100, 30, 30, 100, 100, 5])
    assert merge_thin(exposure).tolist() == [0, 1, 1, 2, 3, 3, 4, 5, 5]


@pytest.mark.parametrize(("trials", "chance"), [(20, 0.3), (5000, 0.001), (60, 0.9), (900, 0.4)])
def test_binomial_draws_have_the_binomial_distribution(trials, chance):
    drawn = np.array([weibull_resample.binomial(3, i, trials, chance) for i in range(20_000)])
    points = np.unique(drawn)
    seen = (drawn[:, None] <= points).mean(0)
    assert np.abs(seen - stats.binom.cdf(points, trials, chance)).max() < 0.012


def test_simulated_fits_have_the_asymptotic_covariance():
    edges = np.linspace(0, 4, 201) ** 2
    log_edges = np.append(-np.inf, np.log(edges[1:]))
    drawn = weibull_resample.simulated_counts(1, log_edges, *TRUE, 3000, 2000)
    assert (drawn.sum(1) == 3000).all()
    fits = weibull_resample.refit(log_edges, drawn, *TRUE)
    errors, exact = weibull.linearised(log_edges, drawn, *TRUE)
    assert np.diag(exact) * 3000 * 1.4**2 == pytest.approx([1.109, 0.608], rel=0.005)
    assert fits.var(0) == pytest.approx(np.diag(exact), rel=0.1)
    assert (np.std(fits - TRUE - errors, 0) < 0.05 * fits.std(0)).all()
