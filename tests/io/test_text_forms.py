"""One short series in the ways that people and their spreadsheets write tables."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hindcast_files import DIRECTIONS, HEIGHTS, TIMES, assert_clean, quietly

import potgrid as pg

ISO = "{t:%Y-%m-%d %H:%M}"


def table(heading="time,hs,dir", row=ISO + ",{h},{d}", rows=slice(None)):
    """`row` has the time t (f of a day), height h (c with a comma) and direction d (or `to`)."""
    series = list(zip(TIMES, HEIGHTS, DIRECTIONS.astype(int), strict=True))[rows]
    lines = [
        row.format(t=t, h=h, d=d, to=(d + 180) % 360, c=str(h).replace(".", ","), f=t.hour / 24)
        for t, h, d in series
    ]
    return "\n".join([heading, *lines] if heading else lines) + "\n"


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return quietly(path, **options)

    return written_and_read


def dated_once_a_day(text):
    """Leave out each date that repeats the one above."""
    lines = text.split("\n")
    pairs = zip(["", *lines], lines, strict=False)
    return "\n".join(line[10:] if line[:10] == above[:10] else line for above, line in pairs)


DAY_AND_CLOCK = ("Date,Time,Hs,Dir", "{t:%Y-%m-%d,%H:%M},{h},{d}")
NAMED = table("time,hs (m),dir (°)")
NDBC = "{d:3}  1.6 99.0 {h:5.2f}  8.30 99.00 {d:3} 1017.2"
FORMS = {
    "semicolons and decimal commas": table("Zeit;Hs;Richtung", ISO + ";{c};{d}"),
    "tabs": table("time\ths\tdir", ISO + "\t{h}\t{d}"),
    "tabs and decimal commas": table("time\ths\tdir", ISO + "\t{c}\t{d}"),
    "bars": table("| time | hs | dir |\n|---|---|---|", "| " + ISO + " | {h} | {d} |"),
    "spaces": table("time  Hs (m)  Dir (deg)", ISO + " {h:6.2f} {d:4}"),
    "spaces and decimal commas": table("date time hs dir", ISO + " {c} {d}"),
    "spaces in headings": table("time   wave height   wave direction", ISO + "  {h}  {d}"),
    "padded": table(" time , hs , dir ", ISO + " , {h} , {d} "),
    "quoted decimal commas": table('"time","hs","dir"', '"' + ISO + '","{c}","{d}"'),
    "trailing separators": table("time,hs,dir,,", ISO + ",{h},{d},,"),
    "row numbers": table(",time,hs,dir", "{t:%j%H}," + ISO + ",{h},{d}"),
    "unnamed time": table(",hs,dir"),
    "declared separator": "sep=;\n" + table("time;hs;dir", ISO + ";{h};{d}"),
    "titles": "Buoy 7, North Sea,,\n2024-03-05,,\nDepth,25,m\n,,\n" + table(),
    "comments": "# from the buoy, 1,2\n" + table().replace("\n2001-01-12", "\n# ok\n2001-01-12"),
    "commented headings": table("# exported\n# time,hs,dir"),
    "units row": table("time,hs,dir\nUTC,m,deg"),
    "empty rows": table().replace("\n", "\n\n,,\n"),
    "files pasted together": table(rows=slice(30)) + table(rows=slice(30, 80)),
    "footer": table() + "Mean,2.1,180\nEnd of report\n",
    "newest first": table(rows=slice(None, None, -1)),
    "repeated rows": table() + table("", rows=slice(10, 20)),
    "exponents": table(row=ISO + ",{h:.3E},{d:+}"),
    "Fortran exponents": table(row=ISO + ",{h}D+00,{d}."),
    "units in the cells": table(row=ISO + ",{h} m,{d}°"),
    "full-width digits": table().translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789."}),
    "line breaks in quotes": table("note,time,hs,dir", '"seen\n""ok""",' + ISO + ",{h},{d}"),
    "stray quote": table("time,hs,dir,note", ISO + ',{h},{d},"a'),
    "from R": table('"time","hs","dir"', '"{t:%j%H}",' + ISO + ",{h},{d}"),
    "packed dates under any name": table("Zeitpunkt,hs,dir", "{t:%Y%m%d%H},{h},{d}"),
    "rows commented out": table("time,hs,dir" + "\n#2001-01-08 00:00,9.5,7" * 9),
    "Windows": table().replace("\n", "\r\n") + "\x1a",
    "old Mac": table().replace("\n", "\r"),
    "gzip": gzip.compress(table().encode()),
    "bzip2": bz2.compress(table().encode(), 5),
    "xz": lzma.compress(table().encode()),
    "date and clock": table("Date,Time,Hs,Dir", "{t:%d/%m/%Y,%H:%M},{h},{d}"),
    "date and hour": table("date,hour,hs,dir", "{t:%Y%m%d},{t.hour},{h},{d}"),
    "date and hhmm": table("date,time,hs,dir", "{t:%Y-%m-%d},{t.hour}00,{h},{d}"),
    "split date": table("day,month,year,hour,hs,dir,min", "{t:%d,%m,%Y,%H},{h},{d},7"),
    "day of year": table("year,doy,hour,hs,dir", "{t:%Y,%j,%H},{h},{d}"),
    "NORA10": table("WAM OUTPUT\n\nYEAR M D H HS DIRP DIRM", "{t:%Y %m %d %H} {h} 5 {d}"),
    "NDBC before 1999": table(
        "YY MM DD hh WD   WSPD GST  WVHT  DPD   APD  MWD  BAR", "{t:%y %m %d %H} " + NDBC
    ),
    "NDBC from 2005": table(
        "YYYY MM DD hh mm  WD  WSPD GST  WVHT  DPD   APD  MWD  BAR", "{t:%Y %m %d %H %M} " + NDBC
    ),
    "NDBC spectral summary": table(
        "#YY MM DD hh mm WVHT SwH SwP WWH SwD STEEPNESS APD MWD\n"
        "#yr mo dy hr mn m m sec m - - sec degT",
        "{t:%Y %m %d %H %M} {h} 0.5 9.1 0.4 WNW AVERAGE 6.1 {d}",
    ),
    "going to": table("time,hs,direction (going to)", ISO + ",{h},{to}"),
    "going to in the units": table("time,hs,dir\nUTC,m,deg (going to)", ISO + ",{h},{to}"),
    "going to below units": table("time,hs,dir (deg)\nUTC,m,towards", ISO + ",{h},{to}"),
    "Excel's clock": table("Date,Time,Hs,Dir", "{t:%Y-%m-%d,1899-12-30 %H:%M:%S},{h},{d}"),
    "clock on day zero": table("at,day,hs,dir", "{t:1/1/1900 %I:%M %p,%Y-%m-%d},{h},{d}"),
    "clock on any day": table("y,m,d,time,hs,dir", "{t:%Y,%m,%d,2024-05-06T%H:%M},{h},{d}"),
    "fraction of a day": table("Date,Time,Hs,Dir", "{t:%Y-%m-%d},{f},{h},{d}"),
    "split date and fraction": table("y,m,d,time,hs,dir", "{t:%Y,%m,%d},{f},{h},{d}"),
    "date once a day": dated_once_a_day(table(*DAY_AND_CLOCK)),
    "date once, newest first": dated_once_a_day(table(*DAY_AND_CLOCK, slice(None, None, -1))),
    "date once, and hour": dated_once_a_day(table("date,hour,hs,dir", "{t:%Y-%m-%d,%H},{h},{d}")),
    "CamelCase": table("time,WaveHeight,MaxWaveHeight,MeanWaveDirection", ISO + ",{h},9,{d}"),
    "WIS": table(
        "time,waveHsSwell,waveHs,waveMeanDirectionSwell,waveMeanDirection,windDirection",
        ISO + ",1,{h},5,{d},7",
    ),
} | {
    encoding: NAMED.encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}


@pytest.mark.parametrize("form", FORMS)
def test_form_equals_the_clean_series(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+00:00", "%Y/%m/%d %H:%M", "%Y-%m-%d-%H",
        "%Y-%m-%d_%H:%M:%S", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d.%H%M%S", "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H.%M",
        "%d %B %Y %Hh%M", "%b %d, %Y %I:%M %p", "%a, %d %b %Y %H:%M:%S GMT", "%d%b%Y:%H:%M:%S",
        "%d-%b-%y %H:%M", "%m/%d/%y %H:%M", "%Y年%m月%d日 %H:%M",
    ],
)  # fmt: skip
def test_date_spellings(read, spelling):
    assert_clean(read(table(row='"{t:' + spelling + '}",{h},{d}')))


def dated(stamps):
    return "time,hs\n" + "".join(f"{t},{h}\n" for t, h in zip(stamps, HEIGHTS, strict=True))


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (TIMES.tz_localize("UTC").tz_convert("America/St_Johns"), {}),
        (TIMES + pd.Timedelta("1h"), {"time_zone": "Europe/Oslo"}),
        (TIMES - pd.Timedelta("3h"), {"time_zone": "UTC-3"}),
        (TIMES.as_unit("s").asi8, {"date_format": "unix"}),
        (36900 + np.arange(80) / 4, {"date_format": "excel"}),
        (np.arange(80) * 6, {"date_format": "hours since 2001-01-09"}),
        (TIMES.strftime("%Hh day %j of %Y"), {"date_format": "%Hh day %j of %Y"}),
    ],
)
def test_zones_and_formats(read, stamps, options):
    assert_clean(read(dated(stamps), **options), direction=False)


def test_the_hour_that_autumn_repeats(read):
    utc = pd.date_range("2021-10-30", periods=80, freq="h", tz="UTC")
    sea = read(dated(utc.tz_convert("Europe/Oslo").tz_localize(None)), time_zone="Europe/Oslo")
    np.testing.assert_array_equal(sea.time, utc.tz_localize(None))
    np.testing.assert_array_equal(sea.value, HEIGHTS)


def test_two_digit_years_across_the_century(read):
    days = pd.date_range("1958-01-20", periods=80, freq="300D")
    np.testing.assert_array_equal(read(dated(days.strftime("%d/%m/%y"))).time, days)


def test_day_and_month_are_not_guessed(read):
    early = table(row="{t:%d/%m/%Y %H:%M},{h},{d}", rows=slice(16))
    with pytest.raises(pg.PotgridError, match=r"line 2.*2001-01-09 or 2001-09-01.*--date-format"):
        read(early)
    np.testing.assert_array_equal(read(early, date_format="dmy").time, TIMES[:16])
    assert read(early, date_format="mdy").time[0] == np.datetime64("2001-09-01")
    assert read(early.replace("time", "time (dd/mm/yyyy)")).time[0] == TIMES[0]


@pytest.mark.parametrize("word", ["", "NaN", "NA", "#N/A", "-", "MM", "null", "99", "99.9", "-999"])
@pytest.mark.parametrize("row", [0, 5, 79])
def test_missing_values(read, word, row):
    line = f"{TIMES[row]},{word},{DIRECTIONS[row]}"
    assert_clean(read(with_line(table(), row + 2, line)), without=[row])


def test_a_blank_in_a_fixed_width_table(read):
    line = f"{TIMES[5]:%Y-%m-%d %H:%M}        {DIRECTIONS[5]:4.0f}"
    assert_clean(read(with_line(FORMS["spaces"], 7, line)), without=[5])


def test_an_unknown_word_is_named_or_declared(read):
    text = with_line(table(), 7, f"{TIMES[5]},ice,{DIRECTIONS[5]}")
    with pytest.raises(pg.PotgridError, match=r"line 7, hs: 'ice'.*--missing-values"):
        read(text)
    assert_clean(read(text, missing_values="Ice"), without=[5])


def test_no_headings(read):
    assert_clean(read(table("", "{t:%Y %m %d %H} {h} {d}"), var=5, direction=6))
    assert_clean(read(table("", ISO + ",{h}")), direction=False)


def test_swan_table_leaves_the_convention_open(read):
    heading = (
        "%\n% Run:1  Table:P1  SWAN version:41.45\n%\n%  Time  Hsig  Dir\n%  [ ]  [m]  [degr]\n%"
    )
    text = table(heading, "{t:%Y%m%d.%H%M%S}  {h}  {d}")
    assert "--direction-convention" in read(text).recognised and "direction" not in read(text)
    assert_clean(read(text, direction_convention="from"))
    turned = read(text, direction_convention="cartesian").direction
    np.testing.assert_array_equal(turned, (270 - DIRECTIONS) % 360)


@pytest.mark.parametrize(
    ("heading", "var", "direction"),
    [
        ("time,A,B,dA,dB", "A,B", "dA,dB"),
        ("time,A,B,dA,dB", ["a", "b"], [4, 5]),
        ("time,hs_A,hs_B,dir_A,dir_B", "hs_*", "dir_*"),
    ],
)
def test_a_column_for_each_site(read, heading, var, direction):
    text = table(heading, ISO + ",1.5,{h},7,{d}")
    with pytest.raises(pg.PotgridError, match="--var"):
        read(text)
    sea = read(text, var=var, direction=direction)
    assert sea.site.values.tolist() == ["A", "B"]
    assert_clean(sea.sel(site="B"))


@pytest.mark.parametrize(
    ("column", "options"), [("station", {}), ("name", {}), ("k", {"site_column": "k"})]
)
def test_long_table(read, column, options):
    heading = f"{column},time,lat,lon,hs,dir"
    text = table(heading, "Å 1," + ISO + ",60.5,4.5,{h},{d}")
    text += table("", "B," + ISO + ",61.5,3.5,1.5,7", slice(10, 70))
    sea = read(text, **options)
    assert_clean(sea.sel(site="Å 1"))
    assert sea.value.sel(site="B").count() == 60 and sea.latitude.values.tolist() == [60.5, 61.5]
    assert read(text, point=(3.4, 61.4), **options).site == "B"


def test_a_site_named_like_a_comment(read):
    text = table("site,time,hs,dir", "#1," + ISO + ",{h},{d}") + table("", "B," + ISO + ",1.5,7")
    assert_clean(read(text).sel(site="#1"))


def test_names_in_other_encodings(read):
    text = table("site,time,hs", "Ålesund," + ISO + ",{h}")
    assert read(text.encode("cp1252")).site == "Ålesund"
    assert read(b"# 5 \xb0C\n" + text.encode()).site == "Ålesund"
    russian = text.replace("Ålesund", "Сочи").encode("cp1251")
    assert "--encoding" in read(russian).recognised
    assert read(russian, encoding="cp1251").site == "Сочи"


def test_sites_in_separate_files(tmp_path):
    (tmp_path / "a.csv").write_text(table("site,time,hs,dir", "007," + ISO + ",{h},{d}"))
    (tmp_path / "b.csv").write_text(table("site,time,hs,dir", "008," + ISO + ",1.5,{d}"))
    sea = quietly(tmp_path)
    assert_clean(sea.sel(site="007"))
    assert (sea.value.sel(site="008") == 1.5).all() and "Warning" not in sea.recognised


def test_sites_that_cannot_be_told_apart_are_refused(read, tmp_path):
    two = table("k,time,hs", "1," + ISO + ",{h}") + table("", "2," + ISO + ",1.5")
    with pytest.raises(pg.PotgridError, match="--site-column"):
        read(two)
    (tmp_path / "table.txt").write_text(table())
    (tmp_path / "other.txt").write_text(table(row=ISO + ",1.5,{d}"))
    with pytest.raises(pg.PotgridError, match="different sites"):
        pg.open_hindcast(tmp_path)


def test_several_files_in_different_forms(tmp_path):
    (tmp_path / "b.csv").write_text(table(rows=slice(45)))
    later = table("Date;Hm0 [m];MWD", "{t:%d.%m.%Y %H:%M};{c};{d}", slice(40, 80))
    (tmp_path / "a.txt.gz").write_bytes(gzip.compress(later.encode("utf-16")))
    assert_clean(quietly(tmp_path))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("", "{h}"), {}),
        (table("Storm peaks\n\nHs", "{c}"), {}),
        (table("", "{c}"), {"decimal": ","}),
        (table("storm,year,peak", "Anna,1999,{h}"), {}),
        (table("time (s),load (kN)", "{t:%j}.{t:%H},{h}"), {}),
        (table("t\tMx\tMy", "{t:%j}.{t:%H}\t0\t{h}"), {"var": "my"}),
        (table(), {"time_column": "none"}),
        (table("peak", "{h}") + "Total 170.3\n", {}),
    ],
)
def test_values_without_dates(read, text, options):
    events = read(text, **options)
    assert events.value.dims == ("event",)
    np.testing.assert_array_equal(events.value, HEIGHTS)


def test_lists_of_events_follow_one_another(tmp_path):
    (tmp_path / "a.csv").write_text(table("hs,dir", "{h},{d}", slice(30)))
    (tmp_path / "b.csv").write_text(table("hs,dir", "{h},{d}", slice(30, 80)))
    events = quietly(tmp_path)
    np.testing.assert_array_equal([events.value, events.direction], [HEIGHTS, DIRECTIONS])


@pytest.mark.parametrize(
    "cells",
    [
        ('"1,234.5"', "-987.25", '"2,000"'),
        ('"1.234,5"', '"−987,25"', "2.000"),
        ("1 234.5", "-987.25", "2\u202f000"),
        ("1'234.5", "-987.25", "2'000"),
    ],
)
def test_thousands(read, cells):
    text = "id,load\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells))
    assert read(text).value.values.tolist() == [1234.5, -987.25, 2000]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('id,load\n1,"1,234"\n2,"2,345"\n', {}, "line 2.*--decimal"),
        (table("time,hs", ISO + ",{c}"), {}, "2 headings over rows of 3 cells"),
        (table(row=",{h},{d}"), {}, "time gives no date in 80 rows"),
        (table("", "{c}"), {}, "one number or two"),
        (table(), {"decimal": ","}, "does not fit --decimal"),
        (with_line(table(), 9, "2001-02-30 00:00,1,1"), {}, "line 9.*not a date"),
        (with_line(table(), 9, "2001-01-10 18:00,1,5,180"), {}, "line 9 has 4 cells"),
        (with_line(table("time hs dir", ISO + " {h} {d}"), 9, "2001-01-10 18:00 7"), {}, "line 9"),
        (dated(36900 + np.arange(80) / 4), {}, "--date-format"),
        (dated(TIMES.as_unit("s").asi8), {}, "--date-format"),
        (table(row=ISO + " CST,{h},{d}"), {}, "--time-zone"),
        (table(), {"time_zone": "Mars/Olympus"}, "--time-zone"),
        (table(), {"date_format": "iso"}, "--date-format"),
        (table(), {"site_column": "buoy"}, "--site-column buoy"),
        (table(), {"encoding": "klingon"}, "--encoding"),
        (gzip.compress(table().encode())[:-20], {}, r"table\.txt cannot be read"),
        ("time,hs\n", {}, "no rows"),
        ("\n\n", {}, "no rows"),
        (bytes(range(256)), {}, "not a NetCDF file"),
        (b"GRIB" + bytes(99), {}, "GRIB|not a NetCDF"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(pg.PotgridError, match=message):
        read(content, **options)


def test_a_last_line_cut_short_is_dropped_with_a_warning(read):
    sea = read(table() + "2001-01-29 00:00,1")
    assert_clean(sea)
    assert "cut short" in sea.recognised


def test_damaged_tables_are_read_or_refused_but_never_crash(read):
    random = np.random.default_rng(1)
    for text in [form for form in FORMS.values() if isinstance(form, str)] * 3:
        characters = list(text[:700])
        for at in random.integers(0, 200, 3):
            characters[at] = random.choice(list(',; \t\n"-./:0a#'))
        try:
            assert read("".join(characters)).value.size
        except pg.PotgridError as error:
            assert "table.txt" in str(error)


@pytest.mark.parametrize(
    "name", ["sea_surface_wave_to_direction", "wave_dir_to", "DirTo", "dir (to)", "mwd_to (deg)"]
)
def test_going_to_in_a_name(read, name):
    assert_clean(read(table(f"time,hs,{name}", ISO + ",{h},{to}"), direction=name))
    assert_clean(read(table(f"time,hs,{name}", ISO + ",{h},{to}")))


@pytest.mark.parametrize(
    ("heading", "var", "direction", "angle"),
    [
        ("A_hs,B_hs,B_dir,A_dir", "*_hs", "*_dir", "d"),
        ("A_hs,B_hs,B_dir,A_dir", "A_hs,B_hs", "B_dir,A_dir", "d"),
        ("HsA,HsB,Dirb,Dira", "hs*", "dir*", "d"),
        ("hs_A,hs_B,dir_B (going to),dir_A (going to)", "hs_*", "dir_*", "to"),
        ("hs_A,hs_B,dir_B_to,dir_A_to", "hs_*", "dir_*", "to"),
    ],
)
def test_directions_go_with_their_sites(read, heading, var, direction, angle):
    text = table(f"time,{heading}", ISO + ",1.5,{h},{" + angle + "},7")
    sea = read(text, var=var, direction=direction)
    assert sea.site.values.tolist() == ["A", "B"]
    assert_clean(sea.sel(site="B"))


@pytest.mark.parametrize(
    ("heading", "message"),
    [("dir_B,dir_C", "the sites are A, B"), ("dir_A,dir_B (going to)", "differ in convention")],
)
def test_directions_that_do_not_fit_their_sites(read, heading, message):
    text = table(f"time,hs_A,hs_B,{heading}", ISO + ",1.5,{h},7,{d}")
    with pytest.raises(pg.PotgridError, match=message):
        read(text, var="hs_*", direction="dir_*")


@pytest.mark.parametrize("name", ["Flag", "hs_flag", "hs_qc", "QC", "QualityCode", "tp_flag"])
@pytest.mark.parametrize(("good", "bad"), [("1", "4"), ("good", "bad")])
def test_a_flag_column_is_not_passed_over_in_silence(read, name, good, bad):
    text = table(f"time,hs,dir,tp,{name}", ISO + ",{h},{d},9," + good)
    assert "Warning" not in read(text).recognised
    sea = read(text.replace(f",{good}\n", f",{bad}\n", 3))
    assert_clean(sea)
    assert sea.recognised.count(f"{good} in 77 rows, {bad} in 3 rows") == (name != "tp_flag")


def test_flags_are_no_sites(read):
    text = table("time,hs_A,hs_A_flag,hs_B", ISO + ",{h},{d},1.5")
    sea = read(text, var="hs_*")
    assert sea.site.values.tolist() == ["A", "B"] and "hs_A_flag is not applied" in sea.recognised


@pytest.mark.parametrize(
    "names",
    [
        "AA MM DD HH", "Año Mes Día Hora", "AAAA MM JJ HH", "Année Mois Jour Heure", "JJ MM TT HH",
        "Anno Mese Giorno Ora", "År Månad Dag Timme", "Jaar Maand Dag Uur",
        "Rok Miesiąc Dzień Godzina",
    ],
)  # fmt: skip
def test_date_columns_in_other_languages(read, names):
    assert_clean(read(table(f"{names} Hm0 DirM", "{t:%Y %m %d %H} {h} {d}")))


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: f"{(t.hour + t.minute / 60) / 24:.3f}",
        lambda t: f"{(t.hour + t.minute / 60) / 24:.6f}",
        lambda t: f"{t.hour + t.minute / 60}",
        lambda t: f"{t:%H.%M}",
        lambda t: f"1899-12-30 {t:%H:%M}".removesuffix(" 00:00"),
    ],
)
def test_half_hours_in_a_long_table(read, clock):
    # Every 48th row is a midnight, so an even sample of 200 would see nothing else.
    stamps = pd.date_range("2001", periods=48 * 199, freq="30min")
    text = "Date,Time,Hs\n" + "".join(f"{t:%Y-%m-%d},{clock(t)},1.5\n" for t in stamps)
    np.testing.assert_array_equal(read(text).time, stamps)


def test_serial_days_beside_a_clock(read):
    rows = zip(36900 + np.arange(80) // 4, TIMES.hour / 24, HEIGHTS, strict=True)
    text = "Date,Time,Hs\n" + "".join(f"{day},{part},{h}\n" for day, part, h in rows)
    assert_clean(read(text, date_format="excel"), direction=False)


@pytest.mark.parametrize("row", ["{day:10} {t:%H:%M} {h:5.2f}", "{h},{t:%H:%M},{day}"])
def test_date_once_a_day_in_other_layouts(read, row):
    stamps = pd.date_range("2001", periods=80, freq="h")
    days = stamps.strftime("%Y-%m-%d").where(stamps.hour == 0, "")
    lines = [row.format(day=d, t=t, h=h) for d, t, h in zip(days, stamps, HEIGHTS, strict=True)]
    sea = read("\n".join(lines) + "\n")
    np.testing.assert_array_equal(sea.time, stamps)
    np.testing.assert_array_equal(sea.value, HEIGHTS)


def test_a_date_is_not_carried_into_the_next_day(read):
    sea = read(FORMS["date once a day"].replace("2001-01-10", ""))
    np.testing.assert_array_equal(sea.time, TIMES.delete(slice(4, 8)))
    assert "dropped 4 rows with no date" in sea.recognised


@pytest.mark.parametrize("options", [{}, {"site_column": "Xp,Yp"}, {"site_column": ["Xp", "Yp"]}])
@pytest.mark.parametrize(("units", "axis"), [("m", "x"), ("degr", "longitude")])
def test_swan_table_of_several_points(read, options, units, axis):
    heading = f"% SWAN\n% Time Xp Yp Hsig Dir\n% [ ] [{units}] [{units}] [m] [degr]\n%"
    rows = ["10. 50. 1.5 7", "20. 50. {h} {d}", "20. 60. 2.5 7"]
    text = table(heading, "\n".join("{t:%Y%m%d.%H%M%S} " + row for row in rows))
    sea = read(text, direction_convention="from", **options)
    assert_clean(sea.sel(site="20, 50"))
    assert sea[axis].values.tolist() == [10, 20, 20]
