"""Directional design criteria that together meet a 100-year target at one site.

    python directional_criteria.py [PATH [LON,LAT]]

PATH is a series with directions, or a grid and the point to take from it. Without it, a site is
generated.
"""

import sys

import potgrid as pg

if sys.argv[1:]:
    site = pg.open_hindcast(sys.argv[1], point=sys.argv[2] if sys.argv[2:] else None)
else:
    site = pg.demo_hindcast(shape=(4, 5)).isel(latitude=2, longitude=0)

result = pg.analyze(site, sectors=8, return_periods=[10, 100]).compute()
own = result.sector_return_level.sel(return_period=100)
years = pg.combined_return_period(result, own).item()
print(f"The sectors' own 100-year levels are together exceeded every {years:.0f} years.")

# Equal risk in every sector; then a margin in the worst one, which relieves the others.
equal = pg.design_levels(result, 100)
worst = equal.idxmax("sector").item()
relieved = pg.design_levels(result, 100, fixed={worst: 1.1 * equal.max().item()})

table = pg.level_table(result)[["share", "n_peaks", "100 y", "notes"]].iloc[:-2]
table.insert(3, "equal risk", equal.values.ravel())
table.insert(4, f"{worst:g}° raised", relieved.values.ravel())
print(table.round(2).to_string())

pg.plot.sector_rose(result).figure.savefig("directional_rose.png", dpi=150, bbox_inches="tight")
print("Wrote directional_rose.png")
