"""Pin a release: with that release installed, run `python tests/release/pin.py COMMIT`.

This writes its interface as COMMIT.json and what it stores as COMMIT.tar.xz. Neither may change.
"""

import contextlib
import hashlib
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer.main
import xarray as xr
from scipy.signal import lfilter

import potgrid as pg
from potgrid.cli.main import app_of, main

HERE = Path(__file__).resolve().parent
FORMS = (".nc", ".zarr")
CONDITIONS = {"sectors": 4, "by": "season", "bins": [0, 9, 12, 30]}
COMMAND = ["run", "hindcast.nc", "--selector", "blend", "--resamples", "40"]
COMMAND += ["--annual-maxima", "gev", "--count-model", "poisson"]
OTHER_PERIODS = [5, 42, 1000]
SELECTORS = ["blend", "eqd", "stability", "mrl", "thompson", "forward_stop", "mcdm"]
SELECTORS += ["sqrt_n", "quantile", "rate", "strongest"]


def interface():
    """Each public function's parameters, and each command's arguments and flags."""
    functions = {}
    for module in (pg, pg.plot):
        for name in module.__all__:
            member = getattr(module, name)
            parameters = inspect.signature(member).parameters if inspect.isfunction(member) else {}
            functions[f"{module.__name__}.{name}"] = [
                f"{p.name} {p.kind.name} {'required' if p.default is p.empty else 'optional'}"
                for p in parameters.values()
            ]
    commands = {
        name: [
            f"{spelling} {'switch' if getattr(p, 'is_flag', False) else 'value'} "
            + ("required" if p.required else "optional")
            for p in command.params
            for spelling in p.opts
        ]
        for name, command in typer.main.get_command(app_of()).commands.items()
    }
    return {"functions": functions, "commands": commands}


def contents(dataset):
    """All that a Dataset holds, with a digest in place of each array."""

    def plain(attrs):
        return {key: np.asarray(value).tolist() for key, value in attrs.items()}

    def digest(values):
        return hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:16]

    variables = {
        name: [list(v.dims), v.dtype.kind, digest(v.values), plain(v.attrs)]
        for name, v in dataset.variables.items()
    }
    return {"attrs": plain(dataset.attrs), "variables": variables}


def sea():
    hindcast = pg.demo_hindcast(shape=(2, 3), years=15, step="12h").compute()
    period = 4.2 * np.sqrt(hindcast.value) + np.cos(np.radians(hindcast.direction))
    return hindcast.assign(covariate=period.assign_attrs(units="s", long_name="period"))


def signal():
    noise = np.random.default_rng(0).normal(size=4000)
    return xr.DataArray(lfilter([1], [1, -1.2, 0.6], noise), dims="sample", attrs={"units": "kN"})


def results(data):
    """A function for each stored kind. They name their methods, as defaults may be corrected."""
    blend = {"selector": "blend", "resamples": 40}
    by_peak = {**CONDITIONS, "label": "peak"}
    classes = {"sectors": 4, "bins": CONDITIONS["bins"]}

    def storms():
        return pg.list_storms(pg.extract_peaks(data.value[:, 0, 0])).set_index("time").value

    return {
        "peaks": lambda: pg.extract_peaks(
            data.value, direction=data.direction, covariate=data.covariate, **classes, label="peak"
        ),
        "peaks_by_maximum": lambda: pg.extract_peaks(
            data.value, direction=data.direction, sectors=4, label="maximum"
        ),
        "peaks_of_runs": lambda: pg.extract_peaks(data.value, decluster="runs"),
        "events": lambda: pg.peaks_from_events(storms(), years=15),
        "levels": lambda: pg.analyze(data, **by_peak, **blend),
        "levels_by_maximum": lambda: pg.analyze(
            data, sectors=4, label="maximum", time_base="condition", cap_levels=True, **blend
        ),
        "levels_of_minima": lambda: pg.analyze(
            -data.value, tail="lower", threshold=-4.0, interval="profile"
        ),
        "levels_by_moments": lambda: pg.analyze(
            data.value, estimator="pwm", period_convention="annual", resamples=40
        ),
        "scan": lambda: pg.scan_thresholds(data.value, candidates=[3.5, 4, 4.5, 5]),
        "choice": lambda: pg.select_threshold(
            data.value, selector="mcdm", selector_options={"steps": 20, "sensitivity": [10, 20]}
        ),
        "comparison": lambda: pg.compare_selectors(data.value, selectors=SELECTORS),
        "marginal": lambda: pg.fit_marginal(
            data.value[:, :1, :2], direction=data.direction[:, :1, :2], sectors=4, by="season"
        ),
        "loads": lambda: pg.analyze_loads(signal(), **blend),
        "load_history": lambda: pg.extrapolate_loads(
            signal(), pg.analyze_loads(signal(), selector="blend", resamples=0), repeats=2
        ),
        "turning_points": lambda: pg.turning_points(signal(), min_range=0.5),
        "annual": lambda: pg.fit_annual_maxima(data.value, resamples=40),
        "counts": lambda: pg.fit_storm_counts(data.value, **blend),
        "extremal": lambda: pg.extremal_index(data.value, resamples=40),
        "diagnostics": lambda: pg.fit_diagnostics(
            data.value, pg.analyze(data.value, threshold=4.0, resamples=0), points=20
        ),
        "validation": lambda: pg.validate(data.value, selectors="blend", folds=3),
    }


def further_results(data):
    """The kinds, and the default method, that 0.1.0 did not have."""

    def period():
        return data.covariate.rename("tz").assign_attrs(long_name="Tz")

    def by_sector():
        return {"direction": data.direction, "sectors": 4}

    def one():
        return data.value[:, 0, 0]

    def members():
        return xr.concat([one(), one().copy(data=np.roll(one().values, 4000))], "member")

    def stormiest():
        return [str(date) for date in one().to_series().nlargest(25).index]

    def carrying():
        return pg.extract_peaks(data.value, carry={"period": period()}, **by_sector())

    def associated():
        return pg.associated_values(carrying(), pg.analyze(carrying(), sectors=4), "period")

    def calibration():
        buoy = 1.1 * one() + 0.2 + 0.1 * np.cos(9 * one())
        return pg.calibrate(one(), buoy.assign_attrs(units="m"))

    def levels(**options):
        return pg.analyze(data.value, **options)

    return {
        "peaks_carrying": carrying,
        "levels_by_default": lambda: levels(by="season", predictive=True, **by_sector()),
        "levels_limited": lambda: levels(shape_limit=0, physical_limit=9.5),
        "levels_pooled": lambda: levels(pool="500km"),
        "levels_of_pooled_storms": lambda: levels(pool="500km", pool_mode="storms"),
        "levels_of_members": lambda: pg.analyze(members(), pool_dim="member"),
        "levels_of_types": lambda: levels(storm_types=stormiest()),
        "levels_calibrated": lambda: pg.analyze(pg.apply_calibration(data.value, calibration())),
        "periods": lambda: pg.return_period_of(levels(), [7, 9]),
        "trend": lambda: pg.fit_trend(data.value, design_life=(2030, 2079)),
        "associated": associated,
        "waves": lambda: pg.individual_waves(data.value, period=period(), depth=40, **by_sector()),
        "contour": lambda: pg.contour(one(), period()[:, 0, 0], half_planes=8),
        "calibration": calibration,
        "scatter": lambda: pg.scatter_table(one(), period()[:, 0, 0], by="season"),
        "windows": lambda: pg.weather_windows(
            data.value, limit=[1.5, 2.5], duration=["24h", "48h"]
        ),
    }


def answers(levels, marginal):
    """What later questions to stored results gave."""
    found = {
        "other_periods": pg.return_levels(levels, OTHER_PERIODS),
        "marginal_levels": pg.marginal_levels(marginal, OTHER_PERIODS),
        "marginal_exceedance": pg.marginal_exceedance(marginal, [2, 5], within="30d"),
    }
    design = pg.design_levels(levels, 100)
    period = pg.combined_return_period(levels, design + 0.5)
    found["design"] = xr.Dataset({"level": design, "period": period}, attrs=levels.attrs)
    return found


def write_stored():
    """Into the working folder, so that no result records a path."""
    sea().to_netcdf("hindcast.nc")
    data = xr.load_dataset("hindcast.nc")
    stored = {name: make() for name, make in (results(data) | further_results(data)).items()}
    stored |= answers(stored["levels"], stored["marginal"])
    for form in FORMS:
        for name, dataset in stored.items():
            pg.save(dataset, name + form)
        with contextlib.suppress(SystemExit):
            main([*COMMAND, "-o", f"by_command{form}"])
    names = [name + form for name in (*stored, "by_command") for form in FORMS]
    listed = {name: contents(pg.open_result(name)) for name in names}
    Path("contents.json").write_text(json.dumps(listed))


if __name__ == "__main__":
    (commit,) = sys.argv[1:]
    (HERE / f"{commit}.json").write_text(json.dumps(interface(), indent=1) + "\n")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_stored()
        # A tar compresses the many small files of Zarr stores together.
        shutil.make_archive(str(HERE / commit), "xztar", ".", owner="root", group="root")
