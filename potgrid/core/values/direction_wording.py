"""What the words that describe a direction say about its convention.

Each statement allows some conventions, and the direction has the one that they all allow.
"""

import re
from collections.abc import Iterator
from typing import Any

from potgrid.errors import PotgridError

_FROM, _TO, _CARTESIAN = (frozenset({name}) for name in ("from", "to", "cartesian"))
_ATTRS = ("standard_name", "long_name", "convention", "comment", "comments", "description", "units")
_COMPASS = {"n": 0, "e": 90, "s": 180, "w": 270}
_POINT = (
    r"(?:the )?(?:(?:true|magnetic|grid|geographic) )?(north|east|south|west|[nesw])(?:wards?)?\b"
)
_TRAVELS = r"(?:go(?:es|ing)?|travell?(?:s|ing)?|propagat\w+|mov\w+|head\w*|flow\w*|blow\w*)"
_NO_BODY = r"(?! (?:instit|office|servi|data|cent|agenc|organi|observ|stati|forc|model|labor|soci))"
# As in "90 = from the east" and "0 degrees means travelling north".
_EXAMPLE = re.compile(
    r"(?<![\w.])(0|90|180|270|360|zero) ?(?:°|deg\w*)? ?"
    r"(?:=|:|is\b|means?|indicat\w+|for\b|(?<= )(?=from |towards? |com|go|trav)) ?"
    rf"(?:(?:the )?(?:waves?|winds?|currents?) )?(?:(?:com\w+|{_TRAVELS}) )?"
    rf"(from |to |towards? )?{_POINT}"
)
_TURNING = re.compile(
    r"\b(anti ?|counter ?|c(?=cw))?(?:clockwise|cw)\b"
    rf"(?: (?:from|(?:relative|with respect) to) (?:{_POINT}|(?:the )?(?:positive )?(x)\b))?"
)
# "From north" says where zero is, and nothing about the sense.
_ZERO = re.compile(
    r"\b(to|from) (the )?((true|magnetic|grid|geographic) )?n(orth)?\b|\d to \d"
    r"|(rel\w*|respect|refer\w*|according|due) to\b"
)
_WORDINGS = (
    (_CARTESIAN, r"cartesian|(mathematical|trigonometric) (convention|angle)"),
    (_FROM, r"from direction|direction from(?! (variance|the spectr|spectr|first|peak))|from which"
            rf"|(com(es?|ing)|arriv\w+|{_TRAVELS}) from|nautical|meteorological{_NO_BODY}"
            r"|\bproced|provenance|provenienza|herkunft"),
    (_TO, rf"oceanographic{_NO_BODY}"),
    (_TO | _CARTESIAN, rf"\bto direction|direction to\b|{_TRAVELS} to\b|towards?\b|to which"
                       r"|direction of .{0,40} velocity|propagation direction"
                       r"|direction of (wave )?(propagation|travel)"),
)  # fmt: skip
# In a name or a heading the bare word is enough.
_BARE = ((_FROM, r"\bfrom\b"), (_TO | _CARTESIAN, r"\bto( dir| deg| rad|$)|\b(dir|mwd) to\b"))
# By the definitions of ECMWF, NDBC and Copernicus Marine, and of WAM as in NORA3.
_BY_NAME = {"mwd": "from", "vmdr": "from", "vped": "from", "wdir": "from", "thq": "to"}


class UnclearConventionError(PotgridError):
    """The user must say what the directions mean."""


def stated_convention(attrs: dict[Any, Any], name: object = None) -> str | None:
    """One of from, to and cartesian if the attributes, or else the name, say which.

    Raises if they contradict each other, or describe some other convention.
    """
    if (given := str(attrs.get("direction_convention", "")).lower()) in ("from", "to", "cartesian"):
        return given
    texts = {key: str(attrs[key]) for key in (*_ATTRS, "direction_convention") if key in attrs}
    statements = [
        (allowed, f"{key} {text[:80]!r}")
        for key, text in texts.items()
        for allowed in _statements(re.sub(r"[_\s-]+", " ", text[:2000].lower()))
    ]
    if _settled(statements) is None:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name or "")[:2000])
        text = " ".join(re.findall(r"[^\W_]+", spaced.lower()))
        bare = " ".join(_ZERO.sub(" ", _TURNING.sub(" ", text)).split())
        found = list(_statements(text))
        if _settled([(allowed, "its name") for allowed in found]) is None:
            found += [allowed for allowed, word in _BARE if re.search(word, bare)][:1]
        statements += [(allowed, f"the name {str(name)[:80]!r}") for allowed in found]
    return _settled(statements)


def usual_convention(name: object) -> str | None:
    """That of the models and services which use this name."""
    return _BY_NAME.get(re.split(r"[\W_]", str(name).lower())[0])


def _settled(statements: list[tuple[frozenset[str], str]]) -> str | None:
    allowed = (_FROM | _TO | _CARTESIAN).intersection(*(allowed for allowed, _ in statements))
    if not allowed:
        unclear = [source for own, source in statements if not own]
        sources = " and ".join(dict.fromkeys(unclear or [source for _, source in statements]))
        raise UnclearConventionError(
            f"the direction's convention is {'not understood' if unclear else 'in conflict'} in "
            f"{sources}; set --direction-convention to from, to or cartesian (going to, "
            "anticlockwise from east), or convert it."
        )
    if "from" in allowed:
        return "from" if len(allowed) == 1 else None
    return "to" if "to" in allowed else "cartesian"


def _statements(text: str) -> Iterator[frozenset[str]]:
    for anti, point, x_axis in _TURNING.findall(text):
        zero = "e" if x_axis else point[:1]
        if anti:
            yield _CARTESIAN if zero == "e" else frozenset()
        else:
            yield _FROM | _TO if zero in ("", "n") else frozenset()
    text = _TURNING.sub(" ", text)
    for match in _EXAMPLE.finditer(text):
        yield _of_example(match)
    text = _ZERO.sub(" ", _EXAMPLE.sub(" ", text))
    if re.search(r"\b(from|relative to) (the )?(east|south|west|x axis)\b", text):
        yield _CARTESIAN if "cartesian" in text else frozenset()
    for allowed, wording in _WORDINGS:
        for match in re.finditer(wording, text):
            is_denied = re.search(r"\b(not|opposite)( \w+){0,2} \(?$", text[: match.start()])
            yield (_FROM | _TO | _CARTESIAN) - allowed if is_denied else allowed


def _of_example(match: re.Match[str]) -> frozenset[str]:
    angle, point = int(match[1].replace("zero", "0")) % 360, _COMPASS[match[3][0]]
    coming_from = {"from": angle, "to": (angle + 180) % 360, "cartesian": (270 - angle) % 360}
    if match[2] == "from ":
        return frozenset(name for name, origin in coming_from.items() if origin == point)
    if match[2] or re.search(rf"{_TRAVELS}|ward", match[0]):
        return frozenset(n for n, origin in coming_from.items() if (origin + 180) % 360 == point)
    # "90 = east" names the compass, and not the sense.
    compass = _FROM | _TO if angle == point else frozenset()
    return compass | (_CARTESIAN if (90 - angle) % 360 == point else frozenset())
