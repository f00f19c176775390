"""A regional wave climate: return levels, and the share of time above 2 m.

    python regional_map.py [PATH]

PATH is a hindcast: a file, a folder or a quoted pattern. Without it, one is generated.
"""

import sys

import matplotlib.pyplot as plt

import potgrid as pg

sea = pg.open_hindcast(sys.argv[1]) if sys.argv[1:] else pg.demo_hindcast(shape=(6, 8), years=25)

result = pg.analyze(sea.value, return_periods=[1, 10, 100]).compute()
climate = pg.fit_marginal(sea.value, resamples=0).compute()
result["time_above_2m"] = pg.marginal_exceedance(climate, [2]).exceedance.squeeze(drop=True)
result["time_above_2m"].attrs["long_name"] = "share of time above 2 m"

figure, axes = plt.subplots(2, 2, figsize=(9, 9), layout="compressed")
quantities = ["return_level", "interval_width", "threshold", "time_above_2m"]
for ax, quantity in zip(axes.flat, quantities, strict=True):
    pg.plot.result_map(result, quantity, ax=ax)

figure.savefig("regional_map.png", dpi=150)
pg.save(result, "regional_levels.nc", overwrite=True)
print(f"Fitted {int((result.status == 0).sum())} of {result.status.size} cells.")
print("Wrote regional_map.png and regional_levels.nc")
