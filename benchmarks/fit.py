"""The maximum-likelihood fit against `scipy.stats.genpareto.fit`: likelihood, then speed."""

import timeit
import warnings

import dask
import numpy as np
import xarray as xr
from common import print_table
from scipy.stats import genpareto

import potgrid as pg
from potgrid.kernels.likelihood import fit_excesses

SAMPLES = 3000


def likelihoods() -> list[object]:
    """Shapes -0.9 to 1.5, 10 to 10,000 values, scales 1e-4 to 1e4, a third rounded into ties."""
    random, gains = np.random.default_rng(0), []
    for trial in range(SAMPLES):
        size, shape = round(10 ** random.uniform(1, 4)), random.uniform(-0.9, 1.5)
        y = genpareto.rvs(shape, size=size, random_state=random)
        y = (np.ceil(y * 10) / 10 if trial % 3 == 0 else y) * 10 ** random.uniform(-4, 4)
        their_shape, _, their_scale = genpareto.fit(y, floc=0)
        if their_shape > -1:
            scale, shape = fit_excesses(y)
            ours = genpareto.logpdf(y, shape, 0, scale).sum()
            gains.append(ours - genpareto.logpdf(y, their_shape, 0, their_scale).sum())
    gain = np.array(gains)
    return [SAMPLES, gain.size, int((~(gain > -1e-8)).sum()), int((gain > 0.01).sum())]


def speed() -> list[str]:
    samples = list(genpareto.rvs(0.1, size=(50, 200), random_state=0))
    ours = min(timeit.repeat(lambda: [fit_excesses(y) for y in samples], number=200)) / 200 / 50
    theirs = min(timeit.repeat(lambda: [genpareto.fit(y, floc=0) for y in samples], number=1)) / 50
    return [f"{ours * 1e6:.2f} µs", f"{theirs * 1e3:.1f} ms", f"{theirs / ours:,.0f}"]


def whole_analysis() -> list[str]:
    """`analyze` with a given threshold and no intervals, from events in memory to levels."""
    rows = genpareto.rvs(0.1, size=(200_000, 200), random_state=0)
    peaks = pg.peaks_from_events(xr.DataArray(rows, dims=["row", "event"]), years=40)
    theirs = (
        min(timeit.repeat(lambda: [genpareto.fit(y, floc=0) for y in rows[:50]], number=1)) / 50
    )
    found = []
    for threads in (1, 2):
        with dask.config.set(num_workers=threads):
            taken = timeit.repeat(
                lambda: pg.analyze(peaks, threshold=0, resamples=0), number=1, repeat=3
            )
        found.append(f"{theirs / min(taken) * len(rows):,.0f}")
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    header = ["Samples", "SciPy's shape above -1", "potgrid worse", "Better by over 0.01"]
    print_table(header, [likelihoods()])
    print_table(["One fit of 200 excesses", "SciPy", "Ratio"], [speed()])
    print_table(["`analyze` over SciPy, on one thread", "On two"], [whole_analysis()])
