"""Any bytes give a reading or a PotgridError, and no size of table takes undue time."""

import gzip
import time
import zipfile

import numpy as np
import pytest
from hindcast_files import HEIGHTS, TIMES, quietly

import potgrid as pg
from potgrid.io.read.text import limits, table_structure

ROWS = [
    ("time,hs (m),dir,QC", "{t:%Y-%m-%d %H:%M},{h},210,1"),
    ("Datum;Zeit;Hs;station", "{t:%d.%m.%Y;%H:%M};{h};A"),
    ("#YY MM DD hh mm WVHT APD\n#yr mo dy hr mn m sec", "{t:%Y %m %d %H %M} {h:5.2f} 99.00"),
    ("# NULL VALUE -99\n# COLUMN 1 date\n# COLUMN 2 time\n# COLUMN 3 hs", "{t:%Y/%m/%d %H:%M} {h}"),
    (" Date Time Hs Dir.\n h m s (m) (d.N)", " {t:%Y%m%d %H %M %S} {h} 201.0"),
    ("Date Time hs np hs(i) tp(i)", "{t:%Y%m%d %H%M%S} {h} 2 1.0 9.0 1.1 8.0"),
    ('"time"\t"Hs"', '"{t:%b %d, %Y %I:%M %p} UTC"\t{h} m'),
    ("year,doy,hour,hs", "{t:%y,%j,%H},{h}"),
    ("", "{h}"),
]
PIECES = [*",;\t|\"'#%()[]:/.-+ \n\r=*e", "  ", "²", "٣", "é", "\x1b[2J", "\x0c", "\x85", "9" * 30,
          "1e999", "nan", "24:00", "99:99", "0000", "Jan", "PM", "UTC+99", "sep=", "time", "hs",
          "site", "lat", "since", "hours since 1", "2001-02-30", "-1", "\n\n", "1,234",
          "h m s"]  # fmt: skip
OPTIONS = [{}, {}, {}, {"var": 2}, {"var": "*"}, {"time_column": "1,2"}, {"time_column": "1,2,3,4"},
           {"time_column": "none"}, {"date_format": "excel"}, {"date_format": "%Y-%m-%d %H:%M"},
           {"decimal": ","}, {"separator": "space"}, {"site_column": 3}, {"good_flags": "4=1"},
           {"time_zone": "Europe/Oslo"}]  # fmt: skip


def damaged(random):
    heading, row = ROWS[random.integers(len(ROWS))]
    count = random.choice([1, 2, 5, 30])
    rows = [row.format(t=t, h=h) for t, h in zip(TIMES[:count], HEIGHTS, strict=False)]
    text = "\n".join([heading, *rows]) + "\n"
    for _ in range(random.integers(1, 6)):
        at, piece = random.integers(len(text) + 1), PIECES[random.integers(len(PIECES))]
        match random.integers(4):
            case 0:
                text = text[:at] + piece + text[at:]
            case 1:
                text = text[:at] + text[at + random.integers(1, 30) :]
            case 2:
                text = text.replace(text[at : at + random.integers(1, 5)] or "\0", piece)
            case 3:
                text = text[:at] + piece + text[at + 1 :]
    return text


def outcome(path, **options):
    try:
        return quietly(path, **options)
    except pg.PotgridError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_text_gives_a_reading_or_a_refusal(tmp_path, monkeypatch, seed):
    """And the same one, whether pandas splits the rows or they are split one by one."""
    random, path, read = np.random.default_rng(seed), tmp_path / "a.txt", 0
    for _ in range(100):
        path.write_bytes(damaged(random).encode())
        options, found = OPTIONS[random.integers(len(OPTIONS))], []
        for fewest_rows in (1, 10**9):
            monkeypatch.setattr(table_structure, "_WORTH_A_PARSER", fewest_rows)
            found.append(outcome(path, **options))
        if isinstance(found[0], str):
            assert found[0] == found[1] and "\x1b" not in found[0]
        else:
            assert found[0].identical(found[1]) and "\x1b" not in found[0].recognised
            read += 1
    assert read > 10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1" * 5000, "digits than the limit of 400"),
        ("1.5," * 300_000, "characters, and the limit is 1,000,000"),
        ("1," * 30_000, "columns, and the limit is 20,000"),
        ("1\n" * 10_000_001, "lines, and the limit is 10,000,000"),
    ],
    ids=["digits", "line", "columns", "lines"],
)
def test_text_past_a_limit_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    assert words in outcome(tmp_path / "a.csv")


def test_the_expanded_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    text = b"time,hs\n" + b"2000-01-01 00:00,1.0\n" * 100_000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    for name in ("a.csv.gz", "a.zip"):
        assert "expands to over the limit of 1 MB" in outcome(tmp_path / name)


def test_too_many_return_periods():
    with pytest.raises(pg.PotgridError, match="limit is 1,000"):
        pg.analyze(pg.peaks_from_events(HEIGHTS, years=5), return_periods=np.arange(1, 10**6))


@pytest.mark.parametrize("piece", [" ", "(", "[a ", '"', "'", "a", "1.", "-", "#", ": ", "x)"])
def test_long_runs_take_no_time(tmp_path, piece):
    run = piece * (100_000 // len(piece))
    start = time.process_time()
    for separator in ", ":
        lines = ["# note", "time,hs", *(f"2001-01-2{day},1.5" for day in range(4))]
        for number in (0, 1, 4):
            changed = [line.replace(",", separator) for line in lines]
            changed[number] += run + "x"
            (tmp_path / "a.txt").write_text("\n".join(changed) + "\n")
            outcome(tmp_path / "a.txt")
    assert time.process_time() - start < 5


@pytest.mark.slow
def test_time_is_linear_in_columns(tmp_path):
    def seconds(columns):
        names = [f"{name}_{i}" for i in range(columns // 2) for name in ("hs", "dir")]
        rows = [
            f"{t},{','.join([f'{h},210'] * (columns // 2))}"
            for t, h in zip(TIMES, HEIGHTS, strict=True)
        ]
        (tmp_path / "a.csv").write_text("\n".join([",".join(["time", *names]), *rows]))
        start = time.process_time()
        sea = quietly(tmp_path / "a.csv", var="hs_*", direction="dir_*")
        assert sea.direction.shape == (TIMES.size, columns // 2)
        return time.process_time() - start

    seconds(10)
    assert seconds(10_000) < 15 * seconds(1000)
