"""Flags, keywords and records agree, and no option is accepted and then ignored in silence."""

import inspect
import warnings

import numpy as np
import pytest
from request import examples

import potgrid as pg
from potgrid.request.analyses import ANALYSES
from potgrid.request.option import is_same
from potgrid.request.shared_options import Reading

each_analysis = pytest.mark.parametrize("analysis", ANALYSES, ids=lambda one: one.kind)
# `run` alone takes these: they say what the input is, or ask for a further result beside this one.
OF_RUN = {"years", "rate", "levels", "within", "probabilities", "save_peaks"}
OF_RUN |= Reading.declared().keys() - {"missing_values"}
BESIDE_LEVELS = {"annual_maxima", "count_model", "peak_model", "min_coverage", "year_start"}
FURTHER_TEXTS = {
    "tail": "lower",
    "label": "peak",
    "time_base": "condition",
    "shape_penalty": "5",
    "cap_levels": True,
    "design_rule": "scaled",
    "separately": True,
    "threshold": "4.2",
    "candidates": "3.5,4",
    "selector_options": "mixed_storms=false",
    "estimator_options": "min_shape=-1",
    "interval": "delta",
    "min_peaks": "300",
    "min_years": "50",
    "predictive": True,
    "physical_limit": "13.5",
    "pool": "900km",
    "pool_mode": "storms",
    "pool_dim": "latitude",
    "type_codes": "gale=0;cyclone=1",
    "direction_convention": "to",
    "direction_units": "radians",
}
# These act only with mixed storms, with large storms close together, or with other `selectors`.
NOT_IN_THIS_SEA = {
    ("choice", "selector_options"),
    ("comparison", "interval"),
    ("validation", "seed"),
}
NOT_IN_THIS_SEA |= {(kind, "decluster") for kind in ("annual", "comparison", "validation")}


@pytest.fixture(scope="module")
def sea():
    return examples.hindcast().isel(longitude=0)


@each_analysis
def test_the_function_has_the_keywords_and_defaults_of_its_record(analysis):
    parameters = inspect.signature(getattr(pg, analysis.function)).parameters
    if "result" in parameters:
        pytest.skip("it takes a result, and `run` takes the options of that")
    _, *keywords = (p for p in parameters.values() if p.kind is not p.VAR_KEYWORD)
    for keyword in (k for k in keywords if k.name not in ("measure", "point")):
        declared = analysis.options[keyword.name]
        if keyword.default is not keyword.empty and keyword.name != "y":
            assert is_same(keyword.default, declared.default), keyword.name
    if len(keywords) == len(parameters) - 1:
        beside = BESIDE_LEVELS if analysis.kind == "levels" else set()
        assert analysis.options.keys() - OF_RUN - beside <= parameters.keys()


@pytest.mark.slow
@each_analysis
def test_each_option_moves_a_number_or_warns_or_is_refused(analysis, sea):
    def outcome(texts):
        options = examples.parsed(analysis, texts | examples.required(analysis))
        options |= examples.arrays_for(analysis, sea, options)
        if "buoy" in analysis.options:
            options["buoy"] = examples.buoy_at(sea.hs.isel(latitude=0))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            request = analysis.request(options)
            result = analysis.step(analysis.fit)(analysis.prepared(sea.hs, request), request)
        return result.compute().drop_attrs(), " ".join(str(warning.message) for warning in caught)

    plain, ignored = outcome({})[0], []
    for name, text in (examples.TEXTS | FURTHER_TEXTS).items():
        if name not in analysis.options or (analysis.kind, name) in NOT_IN_THIS_SEA:
            continue
        try:
            result, warned = outcome({name: text})
        except pg.PotgridError:
            continue
        if result.equals(plain) and f"{name} has no effect" not in warned:
            ignored.append(name)
    assert not ignored


def test_an_option_at_its_default_or_with_an_effect_does_not_warn(sea):
    with warnings.catch_warnings():
        warnings.simplefilter("error", pg.PotgridWarning)
        hs = sea.hs.chunk()
        pg.analyze(hs, resamples=200, seed=0, time_base="calendar", cap_levels=False)
        pg.analyze(hs, resamples=0)
        pg.analyze(hs, selector="blend", resamples=0, seed=3)
        pg.analyze(hs, threshold=4, resamples=50, seed=3, by="season", cap_levels=True)


def test_mixed_storms_can_be_turned_off_as_the_manual_says(sea):
    cyclones = sea.hs.isel(latitude=0).copy()
    cyclones[700::900] *= 2.5
    mixed = pg.analyze(cyclones)
    alone = pg.analyze(cyclones, selector_options={"mixed_storms": False})
    named = pg.analyze(
        cyclones, selector="cross_validation", selector_options={"mixed_storms": False}
    )
    assert "mixed_probability" in mixed
    assert "mixed_probability" not in alone
    assert alone.attrs["estimator"] == "posterior"
    np.testing.assert_array_equal(alone.return_level, named.return_level)


def test_a_mistyped_or_meaningless_option_is_named(sea, tmp_path):
    with pytest.raises(pg.PotgridError, match=r"does not use seperation.*Did you mean separation"):
        pg.run(sea.hs, tmp_path / "a.nc", seperation="72h")
    with pytest.raises(pg.PotgridError, match=r"does not use tail.*a maximum"):
        pg.individual_waves(sea.hs, period=sea.tz, tail="lower")
    with pytest.raises(pg.PotgridError, match="analysis='trends' is not known"):
        pg.run(sea.hs, tmp_path / "a.nc", analysis="trends")
