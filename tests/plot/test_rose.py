import matplotlib.pyplot as plt
import numpy as np
import pytest

import potgrid as pg
from potgrid.plot import sector_rose

CELL = {"latitude": 45.5, "longitude": -35.25}


@pytest.fixture
def result():
    truth = pg.demo_truth(
        shape=(2, 2), return_periods=[10, 100], sectors=[300, 20, 90], by="season"
    )
    yield truth.assign(
        sector_return_level_lower=truth.sector_return_level - 1,
        sector_return_level_upper=truth.sector_return_level + 2,
    ).assign_attrs(confidence=0.9)
    plt.close("all")


def test_wedges_and_bars_show_the_levels_where_they_come_from(result):
    ax = sector_rose(result, **CELL)
    cell = result.sel(CELL)
    longest = cell.sector_return_level.sel(return_period=100)
    for wedges, period in zip(ax.containers, (100, 10), strict=True):
        tops = [wedge.get_y() + wedge.get_height() for wedge in wedges]
        np.testing.assert_allclose(tops, cell.sector_return_level.sel(return_period=period))
        middles = [np.degrees(wedge.get_x() + wedge.get_width() / 2) for wedge in wedges]
        np.testing.assert_allclose(middles, [55, 195, 340])
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends, np.transpose([longest - 1, longest + 2]))
    assert ax.lines[0].get_ydata()[0] == cell.return_level[-1]
    assert "100-year 90% interval" in [text.get_text() for text in ax.get_legend().texts]
    centre, north, east = ax.transData.transform([(0, 0), (0, 5), (np.pi / 2, 5)])
    assert north[1] > centre[1] + 10 and east[0] > centre[0] + 10


def test_a_sector_without_a_level_is_marked_and_not_drawn_as_zero(result):
    result.sector_return_level[:, 1] = np.nan
    ax = sector_rose(result, return_periods=[100], **CELL)
    assert [len(wedges) for wedges in ax.containers] == [2]
    np.testing.assert_allclose(np.degrees(ax.lines[-1].get_xdata()), [195])


def test_a_season_and_a_position_within_a_cell(result):
    ax = sector_rose(result, latitude=45, longitude=325, season="JJA", return_period=100)
    expected = result.sector_season_return_level.sel(CELL).sel(season="JJA", return_period=100)
    np.testing.assert_allclose([wedge.get_height() for wedge in ax.containers[0]], expected)
    assert "45.5°N, 35.25°W, JJA" in ax.get_title()


@pytest.mark.slow
def test_bad_requests(result):
    with pytest.raises(pg.PotgridError, match="choose one, such as latitude"):
        sector_rose(result)
    with pytest.raises(pg.PotgridError, match="latitude=10 is not in the result"):
        sector_rose(result, latitude=10, longitude=-35)
    with pytest.raises(pg.PotgridError, match="no sectors"):
        sector_rose(result[["return_level"]], **CELL)
    with pytest.raises(pg.PotgridError, match="polar"):
        sector_rose(result, ax=plt.axes(), **CELL)
