"""A few tables as a document: plain text, HTML, LaTeX or RTF. All text stays text."""

import base64
import html
import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from potgrid.errors import printable
from potgrid.io.write.table import Table

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}
_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;color:#1d2833;margin:2em}"
    "table{border-collapse:collapse;margin:1.5em 0;font-variant-numeric:tabular-nums}"
    "caption{text-align:left;font-weight:600;padding:.3em 0}img{max-width:100%}"
    "th,td{padding:.15em .7em;text-align:right;white-space:nowrap;border-bottom:1px solid #d9dee3}"
    ".words{text-align:left}"
)
# Twentieths of a point: the text width of a landscape A4 page, and one character at 8 points.
_RTF_PAGE, _RTF_CHARACTER = 15100, 100


@dataclass(frozen=True)
class Document:
    title: str
    notes: Sequence[str]
    tables: Sequence[Table]
    picture: bytes | None = None
    """A PNG, which HTML and RTF embed."""
    picture_path: str | None = None
    """A file beside the document, which LaTeX includes."""


def one_line(text: str) -> str:
    """Without what would steer a terminal, or break a line of a table."""
    return re.sub("[\t\n\u2028\u2029]", " ", printable(text))


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*lines, strict=True)]


def table_text(table: Table) -> str:
    lines = table.lines
    forms = list(zip(_widths(lines), table.is_left, strict=True))
    rows = []
    for line in lines:
        cells = zip(line, forms, strict=True)
        rows.append("  ".join(t.ljust(n) if is_left else t.rjust(n) for t, (n, is_left) in cells))
    return "\n".join(one_line(text.rstrip()) for text in (table.title, *rows, table.note) if text)


def as_text(document: Document) -> str:
    head = "\n".join(map(one_line, [document.title, *document.notes]))
    return "\n\n".join([head, *map(table_text, document.tables)]) + "\n"


def as_html(document: Document) -> str:
    def element(tag: str, text: str, is_left: bool = False) -> str:
        return f"<{tag}{' class=words' if is_left else ''}>{html.escape(one_line(text))}</{tag}>"

    lines = ['<!doctype html><html lang="en"><meta charset="utf-8">']
    lines += [element("title", document.title), f"<style>{_STYLE}</style>"]
    lines += [element("h1", document.title), *(element("p", note) for note in document.notes)]
    if document.picture is not None:
        encoded = base64.b64encode(document.picture).decode()
        lines.append(f'<img alt="Plots of the tables below" src="data:image/png;base64,{encoded}">')
    for table in document.tables:
        lines.append("<table>" + element("caption", table.title))
        for i, row in enumerate(table.lines):
            cells = (element("td" if i else "th", *c) for c in zip(row, table.is_left, strict=True))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        lines.append("</table>")
    return "\n".join([*lines, "</html>\n"])


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def as_latex(document: Document) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,graphicx,longtable}",
        r"\begin{document}",
        rf"\section*{{{_latex(document.title)}}}",
        *(rf"\noindent {_latex(note)}\par" for note in document.notes),
    ]
    # A file name cannot be escaped, so only a plain one is used.
    if re.fullmatch(r"[A-Za-z0-9_./ -]+\.(png|pdf)", document.picture_path or ""):
        size = r"width=\linewidth,height=0.75\textheight,keepaspectratio"
        lines.append(rf"\noindent\includegraphics[{size}]{{{document.picture_path}}}")
    for table in document.tables:
        heading, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in table.lines)
        alignment = "".join("l" if is_left else "r" for is_left in table.is_left)
        lines += [rf"\subsection*{{{_latex(table.title)}}}", r"{\footnotesize"]
        lines += [rf"\begin{{longtable}}[l]{{{alignment}}}", r"\toprule", heading]
        lines += [r"\midrule\endhead", *rows, r"\bottomrule", r"\end{longtable}}"]
    return "\n".join([*lines, "\\end{document}\n"])


def _rtf(text: str) -> str:
    """Anything but plain ASCII becomes signed UTF-16 units."""
    data = re.sub(r"[\\{}]", r"\\\g<0>", one_line(text)).encode("utf-16-le")
    units = struct.unpack(f"<{len(data) // 2}h", data)
    return "".join(chr(unit) if 0 < unit < 127 else f"\\u{unit}?" for unit in units)


def _rtf_picture(png: bytes) -> str:
    width, height = (int.from_bytes(png[start : start + 4]) for start in (16, 20))
    goal = min(_RTF_PAGE / width, 8000 / height)
    size = rf"\picw{width}\pich{height}\picwgoal{goal * width:.0f}\pichgoal{goal * height:.0f}"
    digits = png.hex("\n", -64)
    return rf"\pard{{\pict\pngblip{size} {digits}}}\par"


def as_rtf(document: Document) -> str:
    lines = [
        r"{\rtf1\ansi\uc1\deff0{\fonttbl{\f0\fswiss Arial;}}",
        r"\paperw16838\paperh11906\margl850\margr850\margt850\margb850\landscape",
        rf"\pard\sa120{{\b\fs28 {_rtf(document.title)}}}\par",
        *(rf"\pard{{\fs20 {_rtf(note)}}}\par" for note in document.notes),
    ]
    if document.picture is not None:
        lines.append(_rtf_picture(document.picture))
    for table in document.tables:
        lines.append(rf"\pard\keepn\sb240\sa60{{\b\fs22 {_rtf(table.title)}}}\par")
        rows = table.lines
        widths = [width + 2 for width in _widths(rows)]
        unit = min(_RTF_CHARACTER, _RTF_PAGE // sum(widths))
        edges = "".join(rf"\cellx{unit * sum(widths[: k + 1])}" for k in range(len(widths)))
        for i, row in enumerate(rows):
            repeat, bold = ("", "") if i else (r"\trhdr", r"\b")
            cells = (
                rf"\pard\intbl\q{'l' if is_left else 'r'}{{{bold}\fs16 {_rtf(text)}}}\cell"
                for text, is_left in zip(row, table.is_left, strict=True)
            )
            lines.append(rf"\trowd\trgaph60{repeat}{edges}{''.join(cells)}\row")
    return "\n".join([*lines, "\\pard\\par}\n"])


FORMATS: dict[str, Callable[[Document], str]] = {
    ".txt": as_text,
    ".html": as_html,
    ".htm": as_html,
    ".tex": as_latex,
    ".rtf": as_rtf,
}
