"""Extreme loads, and a history twenty times as long, from a short load signal.

    python load_extrapolation.py [FILE]

FILE is a text file with one load a line. Without it, a vibrating axle's torque is generated.
"""

import sys

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import potgrid as pg

if len(sys.argv) > 1:
    load = xr.DataArray(np.loadtxt(sys.argv[1]), dims="time", name="load")
else:
    bumps = np.random.default_rng(0).standard_t(8, 20_000)
    torque = 2000 + 150 * lfilter([1], [1, -1.2, 0.6], bumps)
    load = xr.DataArray(torque, dims="time", name="torque", attrs={"units": "N m"})

# Cycles below 5% of the whole range do little damage, and would hide the real ones.
result = pg.analyze_loads(load, min_range=0.05 * float(load.max() - load.min()))
history = pg.extrapolate_loads(load, result, repeats=20)

print(result.return_level.to_pandas().round(1))
print(f"Measured:     {result.cycles:9,.0f} cycles, {load.min():.4g} to {load.max():.4g}")
longer = history.value
print(f"Extrapolated: {history.cycles:9,.0f} cycles, {longer.min():.4g} to {longer.max():.4g}")

pg.save(history[["value"]].dropna("reversal"), "load_history.csv", overwrite=True)
pg.plot.load_curve(result).figure.savefig("extreme_loads.png", dpi=150)
print("Wrote load_history.csv and extreme_loads.png")
