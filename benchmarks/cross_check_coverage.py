"""How often the 95% intervals of the cross-checks and of extreme loads hold the truth.

python benchmarks/cross_check_coverage.py [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.path import Path
from scipy import signal, stats

from potgrid.crosschecks.annual_maxima import fit_annual_maxima
from potgrid.crosschecks.extremal_index import extremal_index
from potgrid.crosschecks.storm_counts import fit_storm_counts
from potgrid.loads.extremes import analyze_loads
from potgrid.storms.event_lists import peaks_from_events

YEARS = 32
PERIODS = np.array([10.0, 100.0])


def report(case, result, truth, name="return_level"):
    """One row. Samples without a fit count as misses."""
    truth = np.reshape(truth, (-1, 1))
    lower, upper = (np.atleast_2d(result[f"{name}_{end}"]) for end in ("lower", "upper"))
    held = ((lower <= truth) & (truth <= upper)).mean(axis=1)
    short = (upper < truth).mean(axis=1)
    print(f"| {case} | {_shares(held)} | {_shares(short)} |", flush=True)


def _shares(values):
    return ", ".join(f"{value:.2f}" for value in values)


def annual(rng, samples):
    dates = pd.date_range("1990-01-15", periods=YEARS, freq="12MS")
    for distribution, shape in (("gev", -0.2), ("gev", 0.0), ("gev", 0.2), ("gumbel", 0.0)):
        law = stats.genextreme(-shape, 5, 1)
        maxima = xr.DataArray(law.rvs((YEARS, samples), rng), {"time": dates}, ["time", "cell"])
        peaks = peaks_from_events(maxima, years=YEARS, dim="time")
        result = fit_annual_maxima(peaks, distribution=distribution, return_periods=PERIODS)
        report(f"Annual {distribution}, shape {shape}", result, law.ppf(np.exp(-1 / PERIODS)))


def counts(rng, samples, rate=4.0):
    laws = {
        ("gpd", "shape -0.2"): stats.genpareto(-0.2),
        ("gpd", "shape 0.1"): stats.genpareto(0.1),
        ("gumbel", "located at the threshold"): stats.gumbel_r(),
        ("weibull", "shape 1.3"): stats.weibull_min(1.3),
    }
    for (model, words), law in laws.items():
        sizes = rng.poisson(rate * YEARS, samples)
        values = law.isf(law.sf(0) * rng.random((sizes.max(), samples)))
        values[np.arange(sizes.max())[:, None] >= sizes] = np.nan
        peaks = peaks_from_events(xr.DataArray(values, dims=["event", "cell"]), years=YEARS)
        result = fit_storm_counts(peaks, peak_model=model, threshold=0.0, return_periods=PERIODS)
        report(f"Poisson and {model}, {words}", result, law.isf(law.sf(0) / (rate * PERIODS)))
        held = []
        for cell in range(samples):
            one = result.isel(cell=cell, return_period=-1)
            chance = 1 / (float(one.rate) * PERIODS[-1])
            edge = Path(np.stack([one.region_period, one.region_level], axis=1))
            held.append(edge.contains_point((1 / (rate * chance), law.isf(law.sf(0) * chance))))
        print(f"| Its joint region at 100 years | {np.mean(held):.2f} | |")


def extremal(rng, samples, index=0.25, size=20_000):
    """A max-autoregressive process, whose extremal index is known."""
    values = index / rng.exponential(size=(size, samples))
    for i in range(1, size):
        values[i] = np.maximum(values[i], (1 - index) * values[i - 1])
    time = pd.date_range("1990", periods=size, freq="D")
    result = extremal_index(xr.DataArray(values, {"time": time}, ["time", "cell"]))
    report(f"Extremal index {index}", result, index, "extremal_index")


def loads(rng, samples, size=20_000):
    """Gaussian signals. The truth is read from one signal a thousand times as long."""
    periods = np.array([1e3, 1e4])
    for words, poles in (("white", [1]), ("narrow-band", [1, -1.6, 0.9])):
        long = signal.lfilter([1], poles, rng.normal(size=1000 * size))
        maxima = np.sort(long[signal.argrelmax(long)])[::-1]
        values = signal.lfilter([1], poles, rng.normal(size=(samples, size)))
        result = analyze_loads(xr.DataArray(values, dims=["cell", "time"]), return_periods=periods)
        truth = maxima[(maxima.size / periods).astype(int)]
        report(f"Loads, {words}, 1,000 and 10,000 cycles", result.sel(tail="upper"), truth)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    generator = np.random.default_rng(0)
    print("| Case | Holds the truth | Lies below it |\n|---|---|---|")
    annual(generator, count)
    counts(generator, count)
    extremal(generator, count)
    loads(generator, count // 4)
