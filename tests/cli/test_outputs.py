"""No output destroys an input, another output, or another run's work."""

import os
import subprocess
import sys
from pathlib import Path

import locket
import numpy as np
import pytest
import xarray as xr
import zarr
from climates import sea

import potgrid as pg

QUICK = ("--resamples", 0, "--threshold", 4)
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def waves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return sea(4, cells=(2,))[["value"]].rename(value="hs")


@pytest.mark.parametrize(
    "words",
    [
        "run archive.zarr/waves -o archive.zarr",
        "run link -o archive.zarr",
        "run archive.zarr/waves -o o.nc --save-peaks archive.zarr",
        "run archive.zarr/waves -o ./other/../archive.zarr",
        "scan archive.zarr/waves -o archive.zarr",
        "marginal archive.zarr/waves -o archive.zarr",
        "loads archive.zarr/waves -o o.nc --history archive.zarr",
    ],
)
def test_an_output_may_not_contain_an_input(command, waves, words):
    waves.to_zarr("archive.zarr", group="waves")
    Path("link").symlink_to("archive.zarr/waves")
    Path("other").mkdir()
    done = command(*words.split(), "--overwrite")
    assert done.code == 1 and "contains" in done.err and "one of the inputs" in done.err
    np.testing.assert_allclose(pg.open_hindcast("archive.zarr/waves").value, waves.hs)


def test_the_work_folder_may_not_contain_an_input(command, waves, tmp_path):
    (tmp_path / "o.nc.unfinished").mkdir()
    waves.to_netcdf("o.nc.unfinished/h.nc")
    assert "one of the inputs" in command("run", "o.nc.unfinished/h.nc", "-o", "o.nc").err


def test_one_output_may_not_lie_in_another(command, waves):
    waves.to_netcdf("h.nc")
    assert command("run", "h.nc", "-o", "o.zarr", *QUICK).code == 0
    done = command("run", "h.nc", "-o", "o.zarr", "--save-peaks", "o.zarr/p.nc", "--overwrite")
    assert "different files" in done.err


@pytest.mark.parametrize("opener", ["potgrid", "xarray", "peaks"])
def test_save_spares_what_was_read(waves, opener):
    if opener == "peaks":
        pg.save(pg.extract_peaks(waves.hs), "in.nc")
        data = pg.open_result("in.nc")
        pg.save(data, "in.nc", overwrite=True)
        data = pg.open_result("in.nc")
    else:
        waves.to_netcdf("in.nc")
        data = pg.open_hindcast("in.nc") if opener == "potgrid" else xr.load_dataset("in.nc").hs
    result = pg.analyze(data, threshold=4, resamples=0).compute()
    with pytest.raises(pg.PotgridError, match="one of the inputs"):
        pg.save(result, "in.nc", overwrite=True)


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_save_spares_a_file_with_the_analysed_variable(waves, name):
    (waves.to_netcdf if name == "in.nc" else waves.to_zarr)(name)
    with pytest.raises(pg.PotgridError, match="one of the inputs"):
        pg.save(pg.extract_peaks(waves.hs), name, overwrite=True)


def test_a_store_of_groups_is_never_replaced(waves):
    waves.to_zarr("archive.zarr", group="winds")
    with pytest.raises(pg.PotgridError, match=r"groups \(winds\)"):
        pg.save(pg.extract_peaks(waves.hs), "archive.zarr", overwrite=True)


def test_a_small_run_keeps_off_a_claimed_output(command, waves, tmp_path):
    waves.to_netcdf("h.nc")
    with locket.lock_file(tmp_path / ".o.nc.lock"):
        assert "another run" in command("run", "h.nc", "-o", "o.nc", "--overwrite", *QUICK).err
    assert command("run", "h.nc", "-o", "o.nc", *QUICK).code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["h.nc", "o.nc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "output"),
    [("h.nc", "a.nc"), ("h.nc", "a.zarr"), ("h.csv", "a.nc"), ("h.csv", "a.csv")],
)
def test_the_output_may_lie_in_the_input_folder(
    command, waves, tmp_path, monkeypatch, name, output
):
    from potgrid.execution import regions

    (tmp_path / "data").mkdir()
    if name == "h.nc":
        waves.to_netcdf("data/h.nc")
    else:
        waves.hs.to_dataframe().rename_axis(["time", "site"]).to_csv("data/h.csv")
    words = ("run", "data", "-o", f"data/{output}", "--region-cells", 1, *QUICK)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(regions, "_write_region", interrupt)
        assert command(*words).code == 130
    assert "Resuming" in command(*words, "--resume").out
    again = command(*words, "--overwrite")
    assert again.code == 0 and "2 of 2 cell(s) fitted" in again.out


def test_a_store_corrected_in_place_gets_new_task_names(waves, monkeypatch):
    from potgrid.io.read.gridded import audit

    monkeypatch.setattr(audit, "SMALL", 0)
    waves.to_zarr("a.zarr")
    before, again = (pg.open_hindcast("a.zarr").value.data.name for _ in range(2))
    zarr.open_array("a.zarr/hs", mode="r+")[:] = waves.hs.values / 2
    assert before == again != pg.open_hindcast("a.zarr").value.data.name


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_kernel_cache_is_made_again(tmp_path, pattern):
    code = (
        "import numpy; from potgrid.kernels.decluster import shift_rows as f; "
        "print(f(numpy.ones(1, 'i4'), 2), sum(f.stats.cache_hits.values()))"
    )

    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=env, text=True).strip()

    run()
    for file in tmp_path.rglob(pattern):
        file.write_bytes(file.read_bytes()[:20])
    assert [run(), run()] == ["[3] 0", "[3] 1"]


@pytest.mark.slow
def test_control_codes_never_reach_the_terminal(command, waves):
    hostile = "m\x1b[31m\x9b2J\x07"
    waves.hs.attrs = {"units": hostile, "long_name": hostile}
    waves.assign_coords(y=[hostile, "b"]).rename(y="site").to_netcdf("h.nc")
    for words in (("run", "-o", "o.nc", *QUICK), ("scan",), ("inspect", "--var", hostile)):
        done = command(words[0], "h.nc", *words[1:])
        assert "31m" in done.out + done.err
        assert not set("\x1b\x9b\x07") & set(done.out + done.err)


def test_the_command_says_what_it_dropped_and_ignored(command, waves):
    waves.hs[1000, 0] = 25
    waves.assign(tp=waves.hs * 2).to_netcdf("h.nc")
    done = command("run", "h.nc", "-o", "o.nc", "--drop-spikes", "--covariate", "tp", *QUICK)
    assert "the most extreme being 25" in done.err
    assert "--covariate has no effect without --bins" in done.err
    assert pg.open_result("o.nc").largest_spike[0] == 25
