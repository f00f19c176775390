"""Defending a threshold at one buoy: diagnostics, selectors side by side, and a cross-check.

    python buoy_thresholds.py [FILE...]

The files are one site's series. Without them, one is generated.
"""

import sys

import matplotlib.pyplot as plt

import potgrid as pg

if sys.argv[1:]:
    height = pg.open_hindcast(sys.argv[1:]).value
else:
    height = pg.demo_hindcast(shape=(4, 5), years=25).value.isel(latitude=2, longitude=0)

peaks = pg.extract_peaks(height).compute()
scan = pg.scan_thresholds(peaks)
compared = pg.compare_selectors(peaks, return_periods=[100])
result = pg.analyze(peaks)
print(
    compared[["threshold", "n_peaks", "return_level"]].squeeze().reset_coords(drop=True).to_pandas()
)

figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
pg.plot.mean_residual_life(scan, ax=axes[0, 0])
pg.plot.level_curves(scan, ax=axes[0, 1])
pg.plot.selector_levels(compared, ax=axes[1, 0])
pg.plot.return_curve(result, compare=[pg.fit_annual_maxima(peaks)], ax=axes[1, 1])
figure.savefig("buoy_thresholds.png", dpi=150)
print("Wrote buoy_thresholds.png")
