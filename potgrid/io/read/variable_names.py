"""Telling which variable is which: by CF attributes first, then by known names."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np

from potgrid.io.read.decoding import ANY_NUMBER, Limits
from potgrid.io.read.raw_files import Field, Store

_TOTAL_SEA = ("sea_surface_wave_significant_height", "significant_height_of_wind_and_swell_waves")
_HEIGHT_NAMES = {"hs", "hm0", "hmo", "swh", "vhm0", "hsig", "hsign", "wvht", "wavehs", "htsgw",
                 "htsgwsfc", "sigwaveheight", "sigwavht", "hwave", "thgt"}  # fmt: skip
_HEIGHT_WORDS = re.compile(
    r"\bsig\w* (\w+ )?(height|ht)|wave ?height|^(wave )?(hs|hm0|swh|vhm0|vavh)\b"
)
_MEAN_DIRECTIONS = {"mwd", "vmdr", "thq", "mdir", "dirm", "dm", "theta0", "meandir", "wavedm",
                    "wavedir", "wavedirection", "dwave", "dmd"}  # fmt: skip
_PEAK_DIRECTIONS = {"dp", "dpm", "pdir", "pkdir", "dirp", "peakdir", "th1p", "vped", "wavedp",
                    "pwd", "dirpw", "dirpwsfc", "thetap"}  # fmt: skip
_ANY_DIRECTIONS = {"dir", "direction", "drc", "dirn", "theta", "richtung", "direccion", "retning"}
_WIND_SPEEDS = {"wspd", "wnd", "ws", "wsp", "gst", "si10"}
_WIND_DIRECTIONS = {"wdir", "wnddir", "wd", "winddir", "winddirection"}
_WHOLE_SEA = re.compile(r"(combined )?wind (waves? |sea )?and swell|sea surface|sea state")
_PART_OF_SEA = re.compile(r"swell|\bwind|\bsea\b|partition|\b(ww|sw|sw\d|ig)\b|infragravity")
_STATISTIC = re.compile(
    r"\bmax|\bmin(imum)?\b|highest|\b(std|sd|qc|err|dm)\b|error|deviation|flag|quality|uncertain"
    r"|spread|period|count|individual|crest|anomal|bias|\bdiff|change|trend|residual"
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
PEAK_RANK = 2
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "dm": 0.1, "ft": 0.3048}
# Metres; far above the 20 m or so of the highest seas on record.
_HIGHEST_SEA = 30.0
_UNIT_SPELLINGS = {r"met(er|re)s?": "m", r"centi": "c", r"milli": "m", r"feet|foot": "ft",
                   r"sec(ond)?s?": "s", r"knots?|kts?": "kn", r"\*\*|\^": "",
                   r"/([a-z]+)": r"\1-1", r"[ .*]": ""}  # fmt: skip
_AXES = {
    "latitude": (r"degrees?_?n(orth)?", r"(nav|meta[a-z]*|station|site|x)?lat(itude)?s?(rho)?"),
    "longitude": (
        r"degrees?_?e(ast)?",
        r"(nav|meta[a-z]*|station|site|x)?lon(g|gitude)?s?(rho)?|lng",
    ),
}


@functools.lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower case, with no accents, and with single spaces for punctuation and in CamelCase."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", _CAMEL_HUMP.sub(" ", plain).lower()))


def key(name: str) -> str:
    return words(name).replace(" ", "")


def _description(field: Field) -> str:
    parts = (words(text) for text in (field.name, field.text("long_name")))
    return _WHOLE_SEA.sub("", " ".join(parts))


def height_rank(field: Field) -> int:
    """How surely the field is the significant height of the total sea; 0 if it is not."""
    description = _description(field)
    standard = field.text("standard_name")
    by_standard = standard in _TOTAL_SEA
    if not by_standard and "_" in standard and standard != "significant_wave_height":
        return 0
    by_name = key(field.name) in _HEIGHT_NAMES
    if by_standard and by_name:
        return 4
    description = description.replace("highest one third", "")
    if _PART_OF_SEA.search(description) or _STATISTIC.search(description):
        return 0
    return 3 if by_standard else 2 if by_name else int(bool(_HEIGHT_WORDS.search(description)))


def is_wave_height(field: Field) -> bool:
    """A significant height, of the total sea or of a part."""
    if height_rank(field) or re.search(r"wave_significant_height$", field.text("standard_name")):
        return True
    description = _description(field)
    return bool(_HEIGHT_WORDS.search(description)) and not _STATISTIC.search(description)


def _is_wind_speed(field: Field) -> bool:
    text = words(f"{field.name} {field.text('standard_name')} {field.text('long_name')}")
    is_speed = key(field.name) in _WIND_SPEEDS or "wind speed" in text
    return is_speed and not re.search(r"component|ward|zonal|meridional|anomaly|\b[uvxy]\b", text)


def possible_range(field: Field) -> Limits:
    """What nature allows. Packing can put a calm a hair below zero."""
    if is_wave_height(field):
        metres = _METRES.get(plain_units(field.text("units")))
        return (-0.01 / metres, _HIGHEST_SEA / metres) if metres else (-0.01, 9998.0)
    return (
        (-0.01, 998.0) if _is_wind_speed(field) and "cm" not in field.text("units") else ANY_NUMBER
    )


def looks_like_direction(field: Field) -> bool:
    names = _MEAN_DIRECTIONS | _PEAK_DIRECTIONS | _ANY_DIRECTIONS | _WIND_DIRECTIONS
    text = words(f"{field.name} {field.text('standard_name')} {field.text('long_name')}")
    if key(field.name) in names:
        # Elsewhere "dp" is a depth or a dew point.
        return not re.fullmatch(r"m|s|degc|k|h?pa", plain_units(field.text("units")))
    return bool(re.search(r"(\b|wave)(dir|direction)\b|\b(mwd|thq|vmdr)\b", text))


def direction_ranker(value: Field) -> Callable[[Field], int]:
    """How well a field serves as the direction of this value: the mean before the peak."""
    suffix = words(value.name).removeprefix("wave ").partition(" ")[2].removeprefix("speed").strip()

    def rank(field: Field) -> int:
        if len(field.dims) > len(value.dims) or not looks_like_direction(field):
            return 0
        name, standard = key(field.name), words(field.text("standard_name"))
        text = f"{_description(field)} {_WHOLE_SEA.sub('', standard)}"
        if re.search(r"spread|flag|\bqc\b|quality|deviation|current|velocity", text):
            return 0
        is_twin = bool(suffix) and words(field.name).endswith(f" {suffix}")
        is_wind = name in _WIND_DIRECTIONS or ("wind" in text and "wave" not in text)
        if _is_wind_speed(value):
            return int(is_wind) * (3 + is_twin) or int(
                name in _ANY_DIRECTIONS and "wave" not in text
            )
        if height_rank(value):
            return (
                0
                if is_wind or _PART_OF_SEA.search(text)
                else 6
                if is_twin
                else _total_sea_rank(name, text)
            )
        if is_wave_height(value):
            return int(is_twin)
        is_wave = "wave" in text or name in _MEAN_DIRECTIONS | _PEAK_DIRECTIONS
        if re.search(r"wave|^(hmax|vcmx|vzmx|value)\b", _description(value)) and is_wave:
            return 0 if _PART_OF_SEA.search(text) else _total_sea_rank(name, text)
        return int(name in _ANY_DIRECTIONS and not is_wave)

    return rank


def _total_sea_rank(name: str, text: str) -> int:
    if name in _PEAK_DIRECTIONS or re.search(r"peak|maximum|dominant", text):
        return PEAK_RANK
    if name in _MEAN_DIRECTIONS or re.search(r"wave|mean", text):
        return 4 + (name in _MEAN_DIRECTIONS)
    bare = re.sub(r"^(to|from)|((going|coming)?(to|towards?|from))?(deg|rad)?$", "", name)
    return 3 if bare in _ANY_DIRECTIONS | _MEAN_DIRECTIONS else 0


def axis_rank(field: Field, axis: str) -> int:
    """How surely the field is the "latitude" or the "longitude"; 0 if it is not."""
    units, names = _AXES[axis]
    standard = field.text("standard_name")
    if not field.is_numeric or standard.startswith(("grid_", "projection_")):
        return 0
    by_attrs = standard == axis or bool(re.fullmatch(units, field.text("units").lower()))
    if by_attrs and looks_like_direction(field):
        return 0
    return 2 * by_attrs + bool(re.fullmatch(names, key(field.name)))


def has_dates(field: Field) -> bool:
    return field.dtype.kind == "M" or (
        field.is_numeric and " since " in field.text("units").lower()
    )


def data_fields(store: Store) -> list[Field]:
    """The fields that could be analysed: no coordinates, bounds, flags or labels."""
    links = ("coordinates", "bounds", "grid_mapping")
    linked = {
        other.name for f in store.fields.values() for k in links for other in store.named_by(f, k)
    }
    return [
        field
        for field in store.fields.values()
        if field.is_numeric
        and field.dims not in ((), (field.name,))
        and field.name not in linked
        and not {"flag_meanings", "cf_role"} & field.attrs.keys()
        and not (has_dates(field) or any(axis_rank(field, axis) for axis in _AXES))
    ]


def best(fields: Iterable[Field], rank: Callable[[Field], int]) -> list[Field]:
    """The fields of the highest rank above zero."""
    ranked = [(rank(field), field) for field in fields]
    top = max((score for score, _ in ranked), default=0)
    return [field for score, field in ranked if score == top > 0]


def find(store: Store, name: str) -> Field | None:
    """The field of this name: exactly, else in any letter case, else as a column's heading."""
    if name in store.fields:
        return store.fields[name]
    fields = store.fields.values()
    for matches in (
        [f for f in fields if f.name.casefold() == name.strip().casefold()],
        [f for f in fields if key(name) and key(f.text("heading")) == key(name)],
        [f for f in fields if f.text("column") == name.strip() != ""],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def suggestion(name: str, names: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(names), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def plain_units(units: str) -> str:
    """One spelling for the likes of "m s**-1", "m/s" and "meters/second"."""
    units = units.lower()
    for pattern, replacement in _UNIT_SPELLINGS.items():
        units = re.sub(pattern, replacement, units)
    return units


def same_numbers(a: np.ndarray, b: np.ndarray, tolerance: float = 0.0) -> bool:
    """Equal but for single-precision rounding."""
    if a.shape != b.shape:
        return False
    if a.dtype.kind not in "f" and b.dtype.kind not in "f":
        return bool(np.array_equal(a, b))
    if not (a.dtype.kind in "fiu" and b.dtype.kind in "fiu"):
        return False
    return bool(np.array_equal(a, b)) or np.allclose(a, b, 2e-7, tolerance, equal_nan=True)
