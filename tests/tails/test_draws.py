"""A fit's draws are a stage of their own."""

import climates
import numpy as np
from scipy.stats import genpareto

import potgrid as pg
from potgrid.core.conditions import Group
from potgrid.core.curve_settings import curve_settings
from potgrid.storms.over_cells import in_cell_blocks
from potgrid.tails.fit_settings import FitSettings
from potgrid.tails.method import choose_method
from potgrid.tails.stages import draw_tails, fit_group


def test_the_interval_is_the_percentiles_of_the_draws():
    peaks = pg.extract_peaks(climates.sea(cells=(2,)).value)
    options = {"selector": "eqd", "interval": "bootstrap"}
    fitting = FitSettings(choose_method(1, **options), curve_settings(resamples=119), "calendar", 0)
    blocks = in_cell_blocks(peaks, 1.0)
    draws = draw_tails(blocks, Group(), fitting, fit_group(blocks, Group(), fitting, None), None)
    threshold, scale, shape, rate = draws.transpose("parameter", "y", "draw").values
    levels = np.sort(genpareto.isf(1 / (100 * rate), shape, threshold, scale))
    result = pg.analyze(peaks, **options, resamples=119).sel(return_period=100)
    np.testing.assert_allclose(result.return_level_lower, levels[:, 2])
    np.testing.assert_allclose(result.return_level_upper, levels[:, -3])
    assert result.attrs["interval_prior"].startswith("exp(-shape)/scale")
