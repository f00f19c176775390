"""The Weibull distribution, survival exp(-(h/u)^k), fitted to counts of values in intervals.

Parameters are held as (log u, 1/k): the intercept and slope of log h against log(-log p), p being
the exceedance probability. An interval that starts at zero has a log edge of minus infinity, so
censoring at a threshold is just a wide first interval.
"""

import math

import numpy as np

from potgrid.kernels.jit import Floats, kernel

# Numerical. The second is a Newton step's squared length in standard errors; it leaves its square.
_MAX_STEPS, _CONVERGED = 100, 1e-5


@kernel
def _likelihood(
    lower: Floats, upper: Floats, counts: Floats, offset: float, shape: float
) -> tuple[float, float, float, float, float, float]:
    """The log-likelihood, its gradient and its Hessian, in (offset, shape) = (-k log u, k)."""
    value = g_a = g_k = h_aa = h_ak = h_kk = 0.0
    last_edge, last_hazard = -np.inf, 0.0
    for i in range(counts.size):
        n = counts[i]
        if n == 0:
            continue
        x, y = lower[i], upper[i]
        start = last_hazard if x == last_edge else math.exp(offset + shape * x)
        end = math.exp(offset + shape * y)
        last_edge, last_hazard = y, end
        if x == -np.inf:
            x = 0.0
        # The interval's probability is exp(-start) * inside, which does not cancel in the tail.
        width = end - start
        inside = -math.expm1(-width)
        odds = (1.0 - inside) / inside
        bend = odds / inside
        moment = end * y - start * x
        by_offset, by_shape = odds * width - start, odds * moment - start * x
        value += n * (math.log(inside) - start)
        g_a += n * by_offset
        g_k += n * by_shape
        h_aa += n * (by_offset - bend * width * width)
        h_ak += n * (by_shape - bend * width * moment)
        h_kk += n * (odds * (end * y * y - start * x * x) - start * x * x - bend * moment * moment)
    return value, g_a, g_k, h_aa, h_ak, h_kk


@kernel
def maximise(
    lower: Floats, upper: Floats, counts: Floats, log_scale: float, slope: float
) -> tuple[float, float]:
    """Maximise Σ n·log(S(lower) - S(upper)) from a start. The edges are logarithms.

    The function is concave in (-k log u, k), so Newton's method with halving finds the one
    maximum. With fewer than three occupied intervals there may be none, and the answer is NaN.
    """
    if np.count_nonzero(counts) < 3:
        return np.nan, np.nan
    offset, shape = -log_scale / slope, 1.0 / slope
    step_offset = step_shape = 0.0
    best = -np.inf
    for _ in range(_MAX_STEPS):
        a, k = offset + step_offset, shape + step_shape
        value, g_a, g_k, h_aa, h_ak, h_kk = _likelihood(lower, upper, counts, a, k)
        determinant = h_aa * h_kk - h_ak * h_ak
        if not (k > 0 and value > best and determinant > 0):
            step_offset, step_shape = step_offset / 2, step_shape / 2
            continue
        offset, shape, best = a, k, value
        step_offset = (h_ak * g_k - h_kk * g_a) / determinant
        step_shape = (h_ak * g_a - h_aa * g_k) / determinant
        if g_a * step_offset + g_k * step_shape < _CONVERGED:
            shape += step_shape
            return -(offset + step_offset) / shape, 1.0 / shape
    return np.nan, np.nan


@kernel
def linearised(
    log_edges: Floats, counts: Floats, log_scale: float, slope: float
) -> tuple[Floats, Floats]:
    """The first-order error in (log u, 1/k) for rows of counts drawn from this very Weibull.

    Also its exact covariance, the inverse of the information, for rows of this size.
    """
    bins = log_edges.size - 1
    scores, information, one = np.zeros((bins, 2)), np.zeros((2, 2)), np.ones(1)
    # Centred on the scale, the offset is -k·δ(log u).
    centred = log_edges - log_scale
    for i in range(bins):
        value, g_a, g_k, _, _, _ = _likelihood(centred[i:], centred[i + 1 :], one, 0.0, 1 / slope)
        if value > -200:
            scores[i, 0], scores[i, 1] = -g_a / slope, -g_k / slope**2
            information += counts[0].sum() * math.exp(value) * np.outer(scores[i], scores[i])
    (a, b), (_, d) = information
    covariance = np.array([[d, -b], [-b, a]]) / (a * d - b * b)
    errors = np.zeros((counts.shape[0], 2))
    for j in range(2):
        influence = covariance[j, 0] * scores[:, 0] + covariance[j, 1] * scores[:, 1]
        for row in range(counts.shape[0]):
            for i in range(bins):
                errors[row, j] += counts[row, i] * influence[i]
    return errors, covariance


@kernel
def _plotting_positions(edges: Floats, counts: Floats, censored: bool) -> Floats:
    """Rows of count, height and log(-log p) for the occupied intervals, highest first.

    An interval stands at its middle, with half of its values above. The censored values all stand
    at the threshold.
    """
    points = np.empty((counts.size, 3))
    total, above, used = counts.sum(), 0.0, 0
    for i in range(counts.size - 1, -1, -1):
        if counts[i] == 0:
            continue
        if censored and i == 0:
            height, exceeding = edges[1], above
        else:
            height, exceeding = (edges[i] + edges[i + 1]) / 2, above + counts[i] / 2
        points[used, 0], points[used, 1] = counts[i], height
        points[used, 2] = math.log(-math.log(exceeding / total))
        above += counts[i]
        used += 1
    return points[:used]


@kernel
def least_squares(edges: Floats, counts: Floats, censored: bool) -> tuple[float, float]:
    """The line through the Weibull Q-Q plot, each point weighted by its count."""
    n = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for point in _plotting_positions(edges, counts, censored):
        weight, x, y = point[0], point[2], math.log(point[1])
        n += weight
        sum_x += weight * x
        sum_y += weight * y
        sum_xx += weight * x * x
        sum_xy += weight * x * y
    slope = (n * sum_xy - sum_x * sum_y) / (n * sum_xx - sum_x * sum_x)
    return (sum_y - slope * sum_x) / n, slope


@kernel
def goodness(edges: Floats, counts: Floats, censored: bool, slope: float) -> float:
    """G = log((1 + ρ)/(1 - ρ)), ρ correlating observed and fitted heights through the origin.

    The scale cancels.
    """
    cross = observed = fitted = 0.0
    for point in _plotting_positions(edges, counts, censored):
        weight, height, quantile = point[0], point[1], math.exp(slope * point[2])
        cross += weight * height * quantile
        observed += weight * height * height
        fitted += weight * quantile * quantile
    correlation = min(cross / math.sqrt(observed * fitted), 1.0 - 1e-15)
    return math.log((1.0 + correlation) / (1.0 - correlation))
