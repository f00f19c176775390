"""Simulate the null distribution of A² that `forward_stop` reads, and write it into the package.

    python benchmarks/anderson_darling_table.py

Each row holds the points that A² exceeds with the header's probabilities, when samples of one size
and shape are fitted by maximum likelihood. Samples whose likelihood has no maximum are left out,
as the selector leaves out such candidates.
"""

from pathlib import Path

import numpy as np
from scipy.stats import genpareto

from potgrid.kernels.gpd import anderson_darling
from potgrid.kernels.likelihood import fit_rows

TABLE = Path(__file__).parents[1] / "potgrid/analysis/selectors/anderson_darling.csv"
SIZES = (10, 15, 25, 50, 150, 1000)
SHAPES = (-0.9, -0.7, -0.5, -0.3, -0.1, 0.1, 0.3, 0.6, 1.0)
P_VALUES = (0.999, 0.995, 0.99, 0.975, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05)
P_VALUES += (0.025, 0.01, 0.002)
BATCHES, BATCH = 20, 2000


def statistics(size: int, shape: float, random: np.random.Generator) -> np.ndarray:
    values = -np.sort(-genpareto.rvs(shape, size=(BATCH, size), random_state=random))
    scales, shapes = fit_rows(values, np.zeros((BATCH, 1)), np.full((BATCH, 1), size))
    found = anderson_darling(
        values, np.full(BATCH, size), np.zeros(BATCH), scales.ravel(), shapes.ravel()
    )
    return found[shapes.ravel() > -1]


def main() -> None:
    random = np.random.default_rng(0)
    lines = [",".join(map(str, ["size", "shape", *P_VALUES]))]
    print("| Size | Shape | Samples fitted | 5% point |\n|---|---|---|---|")
    for size in SIZES:
        for shape in SHAPES:
            found = np.concatenate([statistics(size, shape, random) for _ in range(BATCHES)])
            points = np.quantile(found, 1 - np.array(P_VALUES))
            lines.append(",".join([str(size), str(shape), *(f"{p:.4f}" for p in points)]))
            print(f"| {size} | {shape} | {found.size} | {points[P_VALUES.index(0.05)]:.3f} |")
    TABLE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
