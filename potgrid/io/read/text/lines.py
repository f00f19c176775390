"""From the bytes of a table to its lines."""

import bz2
import codecs
import dataclasses
import gzip
import lzma
import re
import unicodedata
from pathlib import Path

from potgrid.errors import PotgridError
from potgrid.io.read.notes import Notes
from potgrid.io.read.raw_files import naming_faults

_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
    | {chr(ord(narrow) + 0xFEE0): narrow for narrow in "0123456789.+-:/"}
)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclasses.dataclass
class TextOptions:
    """What the user says about a table. None leaves it to be recognised."""

    time_column: str | None = None
    date_format: str | None = None
    time_zone: str | None = None
    site_column: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_words: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise PotgridError(f"--decimal {self.decimal!r} must be '.' or ','.")
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise PotgridError(
                    f"--separator {self.separator!r} must be one character, 'tab' or 'space'."
                )

    def first_given(self) -> str | None:
        """The flag of any option that only a table can use."""
        given = [name for name, value in vars(self).items() if isinstance(value, str)]
        return "--" + given[0].replace("_", "-") if given else None


def read_lines(path: Path, encoding: str | None, notes: Notes) -> list[str]:
    """The lines, unpacked and decoded, with typographic spaces, signs and digits made plain."""
    with naming_faults(path):
        data = path.read_bytes()
        for mark, unpack in _UNPACKERS.items():
            if data.startswith(mark):
                data = unpack(data)
    text = _decode(path, data, encoding, notes).rstrip("\x1a")
    if binary := re.search(r"[\x00-\x08]", text):
        line = text.count("\n", 0, binary.start()) + 1
        raise PotgridError(
            f"{path} is not a NetCDF file, a Zarr store or a text table, or is corrupt: "
            f"line {line} holds binary data."
        )
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decode(path: Path, data: bytes, encoding: str | None, notes: Notes) -> str:
    stated = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), None
    )
    # Digits in UTF-16 leave every other byte zero.
    even, odd = data[0:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if not stated and high.count(0) > 0.5 * len(high) and low.count(0) < 0.1 * len(low):
            stated = name
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise PotgridError(f"--encoding {encoding!r} is not known; try cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        if stated:
            raise PotgridError(
                f"{path} is not {stated} at byte {error.start:,}; set --encoding to what it is."
            ) from None
    # Numbers and dates are the same in every such code page, so only names can come out wrong.
    notes.say("Text: not UTF-8, so read as Windows-1252; if names look wrong, set --encoding.")
    # Whatever is valid UTF-8 stays so, as one stray byte must not spoil every name.
    legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(legacy)
