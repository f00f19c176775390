"""Bias, spread, stated errors and interval coverage of fit_marginal, against known truth.

    python benchmarks/marginal_accuracy.py [SAMPLES] [SEED]

SEED is that of fit_marginal. The samples are the same for every seed.
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal, stats

import potgrid as pg
from potgrid.climate.exceedance import marginal_levels

SCALE, SHAPE = 60.0, 1.15
TRUTH = stats.weibull_min(SHAPE, scale=SCALE)
PROBABILITY = 1e-4


def independent(rng):
    return TRUTH.rvs(1500, random_state=rng)


def duplicated(rng):
    return np.repeat(TRUTH.rvs(300, random_state=rng), 5)


def lognormal_body(rng):
    values, body = independent(rng), stats.lognorm(1, scale=40)
    low = values < 80
    values[low] = body.ppf(rng.uniform(body.cdf(20), body.cdf(80), low.sum()))
    return values


def rounded(rng):
    return np.round(independent(rng), -1)


def persistent(rng):
    """Ten years of 3-hourly values whose correlation falls to 1/e in two days."""
    times = pd.date_range("2001", "2011", freq="3h", inclusive="left")
    memory = np.exp(-3 / 48)
    noise = rng.normal(size=times.size + 500) * np.sqrt(1 - memory**2)
    normal = signal.lfilter([1], [1, -memory], noise)[500:]
    return pd.Series(TRUTH.isf(stats.norm.sf(normal)), times)


CASES = {
    "1. Independent": independent,
    "2. 300 values, each 5 times": duplicated,
    "3. Lognormal below 80": lognormal_body,
    "Case 1 rounded to 10": rounded,
    "10 years, correlated": persistent,
}


def fit_once(values, seed):
    fit = pg.fit_marginal(values, seed=seed)
    level = marginal_levels(fit, probabilities=PROBABILITY).squeeze()
    names = ["threshold", "equivalent_size", "scale", "shape", "scale_sd", "shape_sd"]
    return {name: fit[name].item() for name in names} | {
        "raised": (fit["threshold"] > fit["search_threshold"][0]).item(),
        "covered": bool(
            level.exceeded_level_lower <= TRUTH.isf(PROBABILITY) <= level.exceeded_level_upper
        ),
    }


def describe(fits, name, truth, digits):
    """Mean; actual spread; root mean square of the stated error; coverage of ±1.96 errors."""
    value, error = fits[name], fits[f"{name}_sd"]
    spreads = (value.mean(), value.std(), np.sqrt((error**2).mean()))
    covered = ((value - truth).abs() <= 1.96 * error).mean()
    return [*(f"{number:.{digits}f}" for number in spreads), f"{covered:.0%}"]


def main(samples=200, seed=0):
    columns = ["Case", "Threshold raised", "Mean threshold (range)", "Equivalent size"]
    for name in "uk":
        columns += [f"Mean {name}", "Actual sd", "Stated", "Covered"]
    columns.append(f"Level at p = {PROBABILITY:g} covered")
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for number, (name, draw) in enumerate(CASES.items()):
        rng = np.random.default_rng(number)
        fits = pd.DataFrame(fit_once(draw(rng), seed) for _ in range(samples))
        cells = [
            name,
            f"{fits.raised.mean():.1%}",
            f"{fits.threshold.mean():.1f} ({fits.threshold.min():.0f}-{fits.threshold.max():.0f})",
            f"{fits.equivalent_size.mean():.0f}",
            *describe(fits, "scale", SCALE, 2),
            *describe(fits, "shape", SHAPE, 3),
            f"{fits.covered.mean():.0%}",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
