"""Error of each estimator, and coverage of each kind of interval, on simulated tails.

python benchmarks/estimator_accuracy.py [SAMPLES]
"""

import sys

import cases
import numpy as np
import xarray as xr
from scipy.stats import genpareto

import potgrid as pg
from potgrid.tails.estimators import ESTIMATORS

THRESHOLD, YEARS, PERIOD = 5.0, 30, 100
# Mean number of storms, and shape.
TAILS = ((45, -0.2), (45, 0.1), (150, -0.2), (150, 0.1))
INTERVALS = ("delta", "profile", "bootstrap")


def simulated(mean: int, shape: float, count: int) -> tuple[xr.Dataset, float]:
    """Records with a Poisson number of storms, and their true level."""
    random = np.random.default_rng(mean)
    values = genpareto.rvs(shape, THRESHOLD, size=(count, 2 * mean), random_state=random)
    values[np.arange(2 * mean) >= random.poisson(mean, (count, 1))] = np.nan
    return cases.as_peaks(values, YEARS), genpareto.isf(YEARS / mean / PERIOD, shape, THRESHOLD)


def covered(found: xr.Dataset, name: str, truth: float) -> str:
    """A missing interval counts as a miss, where there is a fit."""
    inside = (found[f"{name}_lower"] <= truth) & (truth <= found[f"{name}_upper"])
    return f"{float(inside.sum() / (found.status == 0).sum()):.0%}"


def estimators(count: int) -> None:
    print("| Storms | Shape | Estimator | No fit | Shape bias | Shape RMSE | Level RMSE |", end="")
    print(" Shape band covers | Level band covers |\n" + "|---" * 9 + "|")
    for mean, shape in TAILS:
        peaks, level = simulated(mean, shape, count)
        for name in ESTIMATORS:
            scan = pg.scan_thresholds(
                peaks, candidates=[THRESHOLD], estimator=name, return_periods=[PERIOD]
            )
            error = scan["shape"] - shape
            print(
                f"| {mean} | {shape} | `{name}` | {float((scan.status > 0).mean()):.1%} "
                f"| {float(error.mean()):.3f} | {float((error**2).mean()) ** 0.5:.3f} "
                f"| {float(((scan.return_level - level) ** 2).mean()) ** 0.5:.2f} "
                f"| {covered(scan, 'shape', shape)} | {covered(scan, 'return_level', level)} |",
                flush=True,
            )


def intervals(count: int) -> None:
    print(f"\n| Sample | Threshold | {' | '.join(INTERVALS)} |\n" + "|---" * 5 + "|")
    trials = [
        (f"{mean} storms, shape {shape}", *simulated(mean, shape, count), THRESHOLD, PERIOD)
        for mean, shape in TAILS
    ]
    for case in (2, 4):
        peaks = cases.as_peaks(cases.samples(case, count), 50)
        trials.append((f"Case {case}", peaks, cases.true_levels(case)[1], None, 500))
    for label, peaks, level, threshold, period in trials:
        cells = []
        for interval in INTERVALS:
            found = pg.analyze(
                peaks, threshold=threshold, interval=interval, return_periods=[period]
            )
            width = (found.return_level_upper - found.return_level_lower).median()
            cells.append(f"{covered(found, 'return_level', level)} ({float(width):.1f})")
        print(f"| {label} | {'known' if threshold else '`blend`'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    estimators(samples)
    intervals(samples)
