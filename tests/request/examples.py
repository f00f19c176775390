"""A small hindcast, a value for each option, and a way to call any analysis from its record."""

import inspect
import warnings

import numpy as np
import xarray as xr

import potgrid as pg
from potgrid.request.history import recipe

CODE = 7.77
# As the text after a flag. None of them is a default, and each can move a number of `hindcast`.
TEXTS = {
    "decluster": "distance",
    "separation": "120h",
    "missing": "calm",
    "missing_values": str(CODE),
    "drop_spikes": True,
    "sectors": "3",
    "by": "wet=10,11,12,1,2,3;dry=4,5,6,7,8,9",
    "selector": "rate",
    "estimator": "pwm",
    "shape_prior": "0.1,0.1",
    "shape_limit": "-0.1",
    "return_periods": "5,50",
    "period_convention": "annual",
    "confidence": "0.8",
    "resamples": "30",
    "seed": "5",
}
REQUIRED = {"limit": "2,3", "duration": "24h,48h"}


def hindcast():
    """With an outage, a spike and a logger's code in every cell."""
    sea = pg.demo_hindcast(shape=(2, 3), years=12, step="6h", seed=3).isel(longitude=[0, 1])
    sea = sea.compute()
    hs = sea.value.astype(float).round(3).assign_attrs(sea.value.attrs)
    hs[2000:2600], hs[5300], hs[9100:9103] = np.nan, 13.0, CODE
    noise = np.random.default_rng(0).normal(0, 0.06, hs.shape)
    tz = (3.6 * np.sqrt(hs) * np.exp(noise)).drop_attrs(deep=False).assign_attrs(units="s")
    return xr.Dataset({"hs": hs, "direction": sea.direction, "tz": tz})


def buoy_at(hs):
    noise = np.random.default_rng(1).normal(0, 0.05, hs.size)
    return (1.15 * hs - 0.2 + noise).clip(0.01).assign_attrs(units="m").rename("hs")


def parsed(analysis, texts):
    """The keywords that these flags stand for."""
    values = {}
    for name, text in texts.items():
        parse = analysis.options[name].parse
        values[name] = parse(text) if isinstance(parse, type) else parse(name, text)
    return values


def as_flags(texts):
    flags = {f"--{name.replace('_', '-')}": text for name, text in texts.items()}
    return [flag if text is True else f"{flag}={text}" for flag, text in flags.items()]


def required(analysis):
    texts = {name: REQUIRED[name] for name, one in analysis.options.items() if one.is_required}
    # Comparing every selector would take minutes.
    return texts | ({"selectors": "rate"} if "selectors" in analysis.options else {})


def arrays_for(analysis, sea, options):
    """The keywords of the function that take a variable."""
    arrays = {name: sea.tz for name, _ in analysis.unchecked(options).own.variables().values()}
    return arrays | ({"direction": sea.direction} if options.get("sectors") else {})


def call(analysis, data, **keywords):
    """The public function. One that builds on levels gets those of the same options."""
    function = getattr(pg, analysis.function)
    if "result" not in inspect.signature(function).parameters:
        return function(data, **keywords)
    own = {name: keywords.pop(name) for name in analysis.own.declared() if name in keywords}
    of_peaks = inspect.signature(pg.extract_peaks).parameters.keys() - {"threshold"}
    storms = {name: value for name, value in keywords.items() if name in of_peaks}
    if not isinstance(data, xr.Dataset):
        data = pg.extract_peaks(data, carry={"period": own["of"]}, **storms)
    rest = {n: v for n, v in keywords.items() if n not in storms or n in ("sectors", "label")}
    own.pop("of", None)
    return function(data, pg.analyze(data, **rest), "period", **own)


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.PotgridWarning)
        return function(*arguments, **keywords)


def repeated(result, **arrays):
    """By its recipe."""
    *steps, last = recipe(result).splitlines()
    names = {"potgrid": pg, **arrays}
    exec("\n".join(steps), names)
    return eval(last, names)
