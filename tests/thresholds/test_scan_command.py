import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import potgrid as pg
from potgrid.core.flags import PLAIN_WORDS
from potgrid.io.write import documents
from potgrid.io.write.documents import Document
from potgrid.io.write.table import Table

AWKWARD = "<b>50% & $_#{\\par}~^ é😀\x1b[2J\nend"


@pytest.fixture
def listed(storms, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"hs": storms.values[0]}).to_csv("storms.csv", index=False)
    return ["storms.csv", "--years", 30]


def test_dataplots_example(command, data):
    done = command(
        "scan", data / "events" / "MPOST550.DAT", "--var", 17, "--rate", 0.51,
        "--estimator", "dehaan", "--start-count", 100, "--iterations", 2,
        "--return-periods", "50,1000", "--load-factors", "--sign-convention", "reversed",
    )  # fmt: skip
    assert done.code == 0, done.err
    rows = [line.split() for line in done.out.splitlines() if line.lstrip().startswith("64.46")]
    fit, _, levels, loads = ([float(w) for w in row if w[-1].isdigit()] for row in rows)
    assert fit[:6] == pytest.approx([64.46, 100, 0.051, 64.46, 14.733, 0.3645], abs=0.005)
    assert [levels[2], levels[5]] == pytest.approx([76.156, 95.243], abs=0.005)
    end = 64.46 + 14.7333892 / 0.3644686
    expected = [end, (end / 76.1558) ** 2, 1, (95.2432 / 76.1558) ** 2]
    assert loads[2:] == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
def test_every_format_holds_the_same_numbers(command, listed, storms, tmp_path):
    names = [f"scan.{end}" for end in ("nc", "csv", "txt", "html", "tex", "rtf")]
    outputs = [word for name in names for word in ("-o", name)]
    done = command("scan", *listed, "--candidates", "3,4", "--plot", "scan.png", *outputs)
    assert done.code == 0, done.err
    expected = pg.scan_thresholds(pg.peaks_from_events(storms[0], years=30), candidates=[3, 4])
    np.testing.assert_allclose(pg.open_result("scan.nc").return_level, expected.return_level)
    np.testing.assert_allclose(pd.read_csv("scan.csv")["shape"][::3], expected["shape"])
    for name, picture in zip(names[2:], ["", "image/png", "{scan.png}", "pngblip"], strict=True):
        text = (tmp_path / name).read_text()
        assert f"{float(expected['shape'][1]):.4f}" in text
        assert picture in text
    assert {path.name for path in tmp_path.iterdir()} == {*names, "scan.png", "storms.csv"}


@pytest.mark.slow
def test_selectors_side_by_side_and_one_in_detail(command, listed):
    done = command("scan", *listed, "--selectors", "rate,4", "--selector-options", "rate.rate=2")
    assert re.search(r"^rate +\S+ +60 ", done.out, re.MULTILINE)
    assert re.search(r"^threshold 4 +4\.000", done.out, re.MULTILINE)
    options = "steps=10;criteria=density,chi_square;weights=1,3;sensitivity=20,30"
    done = command(
        "scan", *listed, "--selector", "mcdm", "--selector-options", options, "--plot", "m.svg"
    )
    assert re.search(r"^chi_square +0\.750", done.out, re.MULTILINE)
    assert "Sensitivity" in done.out
    command("scan", *listed, "--selector", "mcdm", "--selector-options", options, "-o", "m.csv")
    table = pd.read_csv("m.csv")
    assert len(table) == 10
    assert (
        table.candidate_threshold[table.candidate_compromise == 1].min()
        == table.chosen_threshold[0]
    )


@pytest.mark.slow
def test_grids_and_saved_peaks(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sea = pg.demo_hindcast(shape=(4, 4), years=4, step="6h")
    sea.to_netcdf("sea.nc")
    peaks = pg.extract_peaks(sea.value).compute()
    pg.save(peaks, "peaks.nc")
    expected = pg.scan_thresholds(peaks, counts=[30, 60], resamples=0)
    for source in ("sea.nc", "peaks.nc"):
        flags = ["--counts", "30,60", "--resamples", 0, "--overwrite", "--region-cells", 8]
        done = command("scan", source, *flags, "-o", "scan.zarr", "-o", "scan.txt")
        assert done.code == 0, done.err
        xr.testing.assert_allclose(
            pg.open_result("scan.zarr").drop_vars("chosen_threshold"), expected
        )
    at_sea = int((peaks.observed_years > 0).sum())
    assert (tmp_path / "scan.txt").read_text().count("Parameters: latitude") == at_sea < 16
    assert "--point" in command("scan", "sea.nc").err
    assert "one cell" in command("scan", "sea.nc", "--plot", "a.png", "-o", "a.nc").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o a.docx", "must end in"),
        ("--plot a.txt", "must end in"),
        ("-o storms.csv --overwrite", "already an input"),
        ("-o a.txt -o a.txt", "already an input or output"),
        ("--x-axis points", "x_axis"),
        ("--selectors all --iterations 3", "--iterations has no use with --selectors"),
        ("--selectors all --selector-options rate=3", "must name its selector"),
        ("--selector-options rate=3", "needs --selector"),
        ("--selector mrl --plot a.png", "only mcdm"),
        ("--candidates 99 -o a.nc", "too few storms"),
        ("--tail lower --estimator dehaan", "below it for a lower tail"),
    ],
)
def test_refusals_write_nothing(command, listed, tmp_path, flags, words):
    done = command("scan", *listed, *flags.split())
    assert done.code == 1
    assert words in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["storms.csv"]


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        (".txt", "<b>50% & $_#{\\par}~^ é😀 [2J end"),
        (".html", "&lt;b&gt;50% &amp; $_#{\\par}~^ é😀 [2J end"),
        (".rtf", r"<b>50% & $_#\{\\par\}~^ \u233?\u-10179?\u-8704? [2J end"),
        (
            ".tex",
            r"\textless{}b\textgreater{}50\% \& \$\_\#\{\textbackslash{}par\}\textasciitilde{}"
            r"\textasciicircum{} é😀 {[}2J end",
        ),
    ],
)
def test_text_stays_text_in_every_place(suffix, expected):
    table = Table(AWKWARD, pd.DataFrame({AWKWARD: [AWKWARD]}), words=[AWKWARD])
    document = Document(AWKWARD, [AWKWARD], [table], picture_path="}\\input{a.png")
    text = documents.FORMATS[suffix](document)
    assert text.count(expected) == text.count("2J") >= 5
    assert "input" not in text


def test_csv_labels_are_not_formulas(command, storms, tmp_path):
    peaks = pg.peaks_from_events(storms.assign_coords(site=["=1+1", "b", "c"]), years=30)
    pg.save(peaks, tmp_path / "peaks.nc")
    assert command("scan", tmp_path / "peaks.nc", "-o", tmp_path / "a.csv").code == 0
    assert pd.read_csv(tmp_path / "a.csv").site[0] == "'=1+1"


def test_every_legend_explains_a_remark(command, listed, storms):
    high, higher = np.sort(storms.values[0])[[-25, -4]]
    flags = ["--selectors", f"blend,{high},{higher}", "--return-periods", "1,1000"]
    done = command("scan", *listed, *flags)
    assert done.code == 0, done.err
    legends = [
        word.replace("_", " ")
        for word in PLAIN_WORDS
        if f"{word.replace('_', ' ').capitalize()}: " in done.out
    ]
    assert "too few peaks" in legends
    assert [legend for legend in legends if legend not in done.out] == []
    assert "over four times the length" in done.out
    assert "no level for a period shorter" in done.out
