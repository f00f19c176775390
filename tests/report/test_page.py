import html
import re

import numpy as np
import pytest
import xarray as xr

import potgrid as pg
from potgrid.report import payload
from potgrid.report.prose import method_paragraphs
from potgrid.report.sites import Sites
from potgrid.report.summary import flagged_cells
from potgrid.tails.estimators import ESTIMATORS
from potgrid.thresholds.selectors import SELECTORS


def written(result, folder, **options):
    pg.write_report(result, folder / "report.html", overwrite=True, **options)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_printed_call_repeats_the_analysis(sea, tmp_path):
    site = sea.isel(latitude=[0], longitude=0).compute()
    for options in (
        {"sectors": [0, 200, 290], "by": {"wet": [11, 12, 1]}, "seed": 3, "separation": "3D"},
        {"threshold": 4.5, "decluster": "runs", "return_periods": [5, 50], "confidence": 0.8},
    ):
        first = pg.analyze(site, resamples=20, **options)
        code = html.unescape(re.search("<pre>(.*)</pre>", written(first, tmp_path), re.S)[1])
        xr.testing.assert_equal(eval(code, {"potgrid": pg, "data": site}), first)


def test_flagged_cells_are_named_in_plain_words(result):
    marked = result.copy(deep=True)
    marked["warnings"][:] = 0
    marked["warnings"][0, 1] = 2
    marked["status"][3, 0] = 2
    sites = Sites.of(marked)
    found = {
        f.words: [sites.names()[cell] for cell in f.cells] for f in flagged_cells(marked, sites)
    }
    assert found["Caution: the storms do not follow the fitted tail well."] == ["49.25°N, 35.25°W"]
    assert found["No fit: the storm peaks do not vary."] == ["44.75°N, 37.0833°W"]


def test_order_and_laziness_change_nothing(result, tmp_path):
    other = result.transpose("longitude", ...).sortby("latitude").chunk(longitude=2)
    assert written(other, tmp_path) == written(result, tmp_path)


def test_cells_of_very_different_size_each_keep_their_digits(result):
    scaled = result.copy(deep=True)
    for name in ("scale", "return_level"):
        scaled[name][..., 0, 0] *= 1e-3
    sites = Sites.of(scaled)
    decimals = payload.level_decimals(scaled, sites)
    assert decimals[sites.names().index("49.25°N, 37.0833°W")] == 5
    assert np.median(decimals) == 2


def test_refusals_lose_nothing(sea, result, tmp_path, command, monkeypatch):
    target = tmp_path / "report.html"
    target.write_text("earlier")
    with pytest.raises(pg.PotgridError, match="exists"):
        pg.write_report(result, target)
    with pytest.raises(pg.PotgridError, match=r"must end in \.html"):
        pg.write_report(result, tmp_path / "levels.nc", overwrite=True)
    with pytest.raises(pg.PotgridError, match="expected levels"):
        pg.write_report(sea, target, overwrite=True)
    pg.save(pg.demo_truth(shape=(2, 2)), tmp_path / "truth.nc")
    finished = command("report", tmp_path / "truth.nc", "-o", target, "--overwrite")
    assert finished.code == 1 and "holds truth, not levels" in finished.err
    monkeypatch.setattr(payload, "_MOST_NUMBERS", 1000)
    with pytest.raises(pg.PotgridError, match="more than a browser can open"):
        pg.write_report(result, target, overwrite=True)
    assert target.read_text() == "earlier"


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["each left out in turn", "mean of -0.05", "rarer kind", "No random"], "replicates"),
        ({"selector": "blend"}, ["geometric mean", "drawn by its score", "prior exp"], "kept"),
        ({"sectors": 4}, ["every sea state", "beside it", "the same risk"], "too thin"),
        ({"threshold": 4.0, "estimator": "pwm"}, ["is kept", "simulated sample"], "likelihood"),
        ({"selector": "stability", "tail": "lower"}, ["chosen again", "lowest value"], "above"),
        ({"sectors": 4, "selector": "eqd"}, ["too thin to fit", "under 100 storms"], "capped"),
    ],
)
def test_the_method_is_that_of_the_result(sea, options, said, unsaid):
    result = pg.analyze(sea.isel(latitude=0, longitude=0), resamples=5, **options)
    words = " ".join(text for _, text in method_paragraphs(result))
    assert [part for part in said if part not in words] == []
    assert unsaid not in words


def test_every_selector_and_estimator_is_described(result):
    for setting, names in (("selector", SELECTORS), ("estimator", ESTIMATORS)):
        for name in names:
            paragraphs = method_paragraphs(result.assign_attrs({setting: name}))
            assert not any(repr(name) in text for _, text in paragraphs)
