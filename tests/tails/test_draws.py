"""A fit's draws are a stage of their own."""

import climates
import numpy as np
import pytest
from scipy.stats import genpareto

import potgrid as pg
from potgrid.core.conditions import Group
from potgrid.core.curve_settings import curve_settings
from potgrid.request.shared_options import FitOptions
from potgrid.storms.over_cells import in_cell_blocks
from potgrid.tails.fit_settings import FitSettings
from potgrid.tails.method import choose_method
from potgrid.tails.stages import draw_tails, fit_group


@pytest.mark.parametrize(
    ("options", "count"),
    [({"selector": "eqd"}, 119), ({"selector": "eqd", "estimator": "posterior"}, 1000)],
)
def test_the_interval_is_the_percentiles_of_the_draws(options, count):
    peaks = pg.extract_peaks(climates.sea(cells=(2,)).value)
    fitting = FitSettings(
        choose_method(1, FitOptions(**options)), curve_settings(resamples=count), "calendar", 0
    )
    blocks = in_cell_blocks(peaks, 1.0)
    draws = draw_tails(blocks, Group(), fitting, fit_group(blocks, Group(), fitting, None), None)
    threshold, scale, shape, rate = draws.transpose("parameter", "y", "draw").values[:4]
    levels = genpareto.isf(1 / (100 * rate), shape, threshold, scale)
    result = pg.analyze(peaks, **options, resamples=count).sel(return_period=100)
    bounds = np.quantile(levels, [0.025, 0.975], axis=1, method="weibull")
    np.testing.assert_allclose([result.return_level_lower, result.return_level_upper], bounds)
    assert {"interval_prior", "shape_prior"} & result.attrs.keys()
