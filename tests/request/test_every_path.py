"""Every analysis gives the same numbers by every path. An analysis joins by its record alone."""

import contextlib
import itertools
import os

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, assume, given, reject, settings
from hypothesis import strategies as st
from request import examples
from request.examples import as_flags, call, parsed

import potgrid as pg
from potgrid.execution import regions
from potgrid.request.analyses import ANALYSES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::potgrid.PotgridWarning")]
YEARS = 11.5
CELL = {"latitude": 1, "longitude": 0}
_numbers = itertools.count()


class Files:
    def __init__(self, folder):
        self.folder, self.sea = folder, examples.hindcast()
        self.cell = self.sea.isel(CELL)
        self.point = f"{self.cell.longitude.item()},{self.cell.latitude.item()}"
        self.sea.to_netcdf(folder / "sea.nc")
        self.url = f"memory://{folder.name}/sea.zarr"
        self.sea.chunk(time=5000).to_zarr(self.url, consolidated=False)
        self.buoy = examples.buoy_at(self.cell.hs)
        self.buoy.to_netcdf(folder / "buoy.nc")
        self.calibration = examples.quietly(pg.calibrate, self.cell.hs, self.buoy)
        assert self.calibration.offset < 0
        pg.save(self.calibration, folder / "calibration.nc")
        carried = {"direction": self.cell.direction, "carry": {"tz": self.cell.tz}}
        storms = pg.list_storms(pg.extract_peaks(self.cell.hs, drop_spikes=True, **carried))
        storms = storms.set_index("time")[["value", "direction", "tz"]]
        self.storms = storms.rename(columns={"value": "hs"}).to_xarray()
        for name in self.storms:
            self.storms[name].attrs = self.sea[name].attrs
        self.storms.to_netcdf(folder / "storms.nc")

    def output(self, suffix=".nc"):
        return self.folder / f"result{next(_numbers)}{suffix}"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Files(tmp_path_factory.mktemp("paths"))


def assert_same(found, expected, path):
    assert set(expected.data_vars) <= set(found.data_vars), path
    for name, array in expected.data_vars.items():
        values = found[name].transpose(*array.dims)
        np.testing.assert_allclose(values, array, rtol=1e-9, atol=1e-12, err_msg=f"{path}: {name}")


def staged_and_resumed(analysis, source, output, options, monkeypatch):
    def stop(title, done):
        if title == "Fitting" and done > 0.6:
            raise KeyboardInterrupt

    options = options | {"analysis": analysis.kind, "region_cells": 2}
    with monkeypatch.context() as patch:
        patch.setattr(regions, "HELD_IN_MEMORY", 0)
        if analysis.is_by_cell:
            with pytest.raises(KeyboardInterrupt):
                pg.run(source, output, progress=stop, **options)
            assert not output.exists()
            assert list(output.with_name(output.name + ".unfinished").glob("Fitting-0.json"))
        return pg.run(source, output, resume=True, **options).compute()


def by_command(command, analysis, source, output, texts):
    # `scan` knows that a choice is wanted by this flag.
    flags = as_flags(
        {"selector": "cross_validation"} | texts if analysis.kind == "choice" else texts
    )
    done = command(analysis.command, source, "-o", output, *flags)
    assert done.code == 0, done.err
    return pg.open_result(output)


@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda analysis: analysis.kind)
@settings(
    max_examples=int(os.environ.get("POTGRID_TEST_EXAMPLES", 1)),
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(draw=st.data())
def test_every_path_gives_the_same_numbers(analysis, files, command, monkeypatch, draw):
    offered = sorted(examples.TEXTS.keys() & analysis.options.keys())
    names = draw.draw(st.lists(st.sampled_from(offered), min_size=2, max_size=5, unique=True))
    chunks = draw.draw(
        st.fixed_dictionaries({"time": st.integers(900, 9000), "latitude": st.integers(1, 2)})
    )
    # Hypothesis starts with the shortest chunks, which are the slowest, and the first options.
    assume(chunks["time"] > 900)
    texts = {name: examples.TEXTS[name] for name in names} | examples.required(analysis)
    if "selector" in analysis.options and "estimator" in texts:
        texts.setdefault("selector", "rate")
    options, named = parsed(analysis, texts), {}
    if "buoy" in analysis.options:
        named = {"buoy": str(files.folder / "buoy.nc"), "point": files.point}
        options["buoy"] = files.buoy

    def by_function(sea, data=None, **more):
        arrays = examples.arrays_for(analysis, sea, options)
        return call(analysis, sea.hs if data is None else data, **(options | arrays | more))

    def by_run(source, output=None, **more):
        output = output or files.output()
        return pg.run(source, output, analysis=analysis.function, **(options | named | more))

    try:
        expected = by_function(files.sea)
    except pg.PotgridError:
        reject()
    source = files.folder / "sea.nc"
    found = {
        "lazy": by_function(files.sea.transpose("longitude", ...).chunk(chunks)).compute(),
        "resumed": staged_and_resumed(
            analysis, source, files.output(".zarr"), options | named, monkeypatch
        ),
        "at a URL": by_run(files.url, f"memory://{files.folder.name}/{files.output('.zarr').name}"),
    }
    if analysis.command:
        found["command"] = by_command(command, analysis, source, files.output(), texts | named)
    given_arrays = {"data": files.sea.hs, "period": files.sea.tz, "y": files.sea.tz}
    given_arrays |= {"direction": files.sea.direction, "buoy": files.buoy}
    for path, result in {"recipe": expected, "recipe of run": found["at a URL"]}.items():
        with contextlib.chdir(files.folder):
            (files.folder / "repeated.nc").unlink(missing_ok=True)
            found[path] = examples.repeated(result, **given_arrays)
    for path, result in found.items():
        assert_same(result, expected, path)

    one_cell = by_run(source, point=files.point)
    of_all_cells = list(analysis.step(analysis.finish)(expected)) if analysis.finish else []
    alone = expected.drop_vars(of_all_cells).isel(CELL, missing_dims="ignore")
    assert_same(one_cell, alone, "one cell")

    screened = (
        files.sea.hs.where(files.sea.hs != examples.CODE)
        if "missing_values" in texts
        else files.sea.hs
    )
    corrected = pg.apply_calibration(screened, files.calibration)
    calibrated = by_run(source, calibration=files.folder / "calibration.nc")
    assert_same(calibrated, by_function(files.sea, corrected), "calibrated")

    if not analysis.needs_series:
        check_a_list_of_storms(analysis, files, command, texts)


def check_a_list_of_storms(analysis, files, command, texts):
    of_series = ("decluster", "separation", "missing", "missing_values", "drop_spikes")
    texts = {name: text for name, text in texts.items() if name not in of_series}
    options, storms, source = parsed(analysis, texts), files.storms, files.folder / "storms.nc"
    events = pg.peaks_from_events(
        storms.hs, years=YEARS, direction=storms.direction, carry={"period": storms.tz}
    )

    def by_run():
        return pg.run(source, files.output(), analysis=analysis.kind, years=YEARS, **options)

    try:
        expected = (
            events[["value"]] if analysis.kind == "peaks" else call(analysis, events, **options)
        )
    except pg.PotgridError as refusal:
        with pytest.raises(pg.PotgridError) as again:
            by_run()
        assert str(again.value) == str(refusal)
        return
    assert_same(by_run(), expected, "list")
    if analysis.command:
        texts = texts | {"years": YEARS}
        assert_same(by_command(command, analysis, source, files.output(), texts), expected, "list")


def test_a_series_and_the_list_of_its_storms_give_one_fit(files):
    """The posterior and the bootstrap also use which year each storm is in; the likelihood not."""
    method = {"threshold": 4.0, "interval": "profile"}
    series = pg.analyze(files.cell.hs, drop_spikes=True, **method)
    years = float(series.observed_years)
    listed = pg.run(files.folder / "storms.nc", files.output(), years=years, **method)
    names = ["return_level", "return_level_lower", "return_level_upper", "scale", "shape", "rate"]
    xr.testing.assert_allclose(listed[names], series[names].reset_coords(drop=True), rtol=1e-9)
