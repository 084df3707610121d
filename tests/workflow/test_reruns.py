"""One study through a series of changes. The tests of the class run in order."""

import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from tests.support import REPOSITORY, cli, run, save_study, small_study, stamps, table, write_night, write_tif


def rerun(folder, study, *words):
    """The jobs that ran, with their stamps."""
    before = stamps(folder / "results" / "small")
    root, _ = run(folder, study, *words)
    return {job: stamp for job, stamp in stamps(root).items() if stamp != before.get(job)}


def reads(jobs):
    return {job[-7:]: stamp["read_from_raw"] for job, stamp in jobs.items() if job.startswith("build_stack")}


class TestChanges:
    @pytest.fixture(scope="class")
    def folder(self, tmp_path_factory):
        return tmp_path_factory.mktemp("reruns") / "Città (2020) [a] {b} $x"

    @pytest.fixture(scope="class")
    def study(self, folder):
        study = small_study(folder, months=(7, 8))
        for stray in ("Thumbs.db", "._scene_20200701_0100.tif", "notes.txt"):
            (folder / "scenes" / stray).write_text("stray")
        return study

    def test_the_first_run_reads_everything_and_leaves_the_archive_alone(self, folder, study):
        before = {path: path.stat().st_mtime_ns for path in [folder / "scenes", *(folder / "scenes").iterdir()]}
        assert reads(rerun(folder, study)) == {"2020-07": 14, "2020-08": 14}
        assert {path: path.stat().st_mtime_ns for path in [folder / "scenes", *(folder / "scenes").iterdir()]} == before
        hot = table(folder / "results" / "small", "hotspots").query("score > 10")
        assert hot[["time", "row", "col", "target"]].values.tolist() == [
            [f"2020-0{month}-10T01:00:00Z", 10, 10, "Etna"] for month in (7, 8)
        ]

    def test_a_threshold_reruns_only_detection(self, folder, study):
        study["methods"] = {"rst_mir": {"threshold": 10}}
        assert {job.split("/")[0] for job in rerun(folder, study)} == {
            "detect_hotspots",
            "gather_hotspots",
            "write_report",
        }
        assert len(table(folder / "results" / "small", "hotspots")) == 2

    def test_a_file_added_replaced_or_removed_costs_one_month_and_one_read(self, folder, study):
        path = write_night(folder / "scenes", datetime(2020, 8, 20, 1))
        jobs = rerun(folder, study, "--until", "indices")
        assert (reads(jobs), [job for job in jobs if job.endswith("07")]) == ({"2020-08": 1}, [])
        write_night(folder / "scenes", datetime(2020, 8, 20, 1), hot_k=40)
        assert reads(rerun(folder, study, "--until", "stacks")) == {"2020-08": 1}
        assert xr.open_zarr(folder / "results/small/stacks/a/2020-08.zarr")["mir"][-1, 10, 10] > 315
        path.unlink()
        assert reads(rerun(folder, study, "--until", "stacks")) == {"2020-08": 0}
        assert xr.open_zarr(folder / "results/small/stacks/a/2020-08.zarr").sizes["time"] == 14

    def test_a_deleted_store_is_built_again_and_an_unwanted_one_is_removed(self, folder, study):
        root = folder / "results" / "small"
        shutil.rmtree(root / "stacks" / "a" / "2020-07.zarr")
        assert reads(rerun(folder, study | {"methods": []}, "--until", "stacks")) == {"2020-07": 14}
        assert not (root / "masks").exists()

    def test_a_purged_archive_is_an_error_unless_the_stacks_are_to_be_kept(self, folder, study):
        for path in (folder / "scenes").glob("scene_202007*"):
            path.unlink()
        assert "missing_files: keep" in run(folder, study, ok=False)[1]
        shutil.rmtree(folder / "scenes")
        assert "mount the archive" in run(folder, study, ok=False)[1]
        study["archives"]["a"]["missing_files"] = "keep"
        assert not any(reads(rerun(folder, study)).values())
        assert len(table(folder / "results" / "small", "hotspots")) == 2


def test_plain_snakemake_and_use_as_a_module(tmp_path):
    path = save_study(tmp_path / "study", small_study(tmp_path / "study"))
    snakemake = [sys.executable, "-m", "snakemake", "--cores", "1"]
    subprocess.run(
        [*snakemake, "indices", "--snakefile", REPOSITORY / "Snakefile", "--configfile", path],
        cwd=tmp_path,
        check=True,
    )
    assert xr.open_zarr(tmp_path / "results/small/indices/a/mir/2020-07.zarr")["index"][9, 10, 10] > 20
    (tmp_path / "Snakefile").write_text(
        f'configfile: "{path}"\nmodule rst:\n    snakefile: "{REPOSITORY}/Snakefile"\n    config: config\nuse '
        "rule * from rst as rst_*\n"
    )
    before = stamps(tmp_path / "results" / "small")
    cli("rst_all", cwd=tmp_path, command=snakemake)
    assert table(tmp_path / "results" / "small", "activity")["status"][9] == "hot"
    assert "Nothing has changed" in cli("run", path, cwd=tmp_path)
    assert stamps(tmp_path / "results" / "small").items() >= before.items()


def test_a_study_where_nothing_can_be_judged_says_so(tmp_path):
    root, output = run(tmp_path, small_study(tmp_path, reference={"slots": {"night": "23:00-03:00"}}))
    assert "set `reference.leave_out: day`" in output
    assert "could not judge any scene" in output
    assert "This says nothing about activity" in (root / "report" / "index.html").read_text()
    assert set(table(root, "activity")["status"]) == {"not_judged"}


def test_zero_variance_exclusions_and_a_users_cloud_mask(tmp_path):
    study = small_study(tmp_path, clouds={"mask": "masks/m_{time:%Y%m%d_%H%M}.tif", "spectral": False, "cold": False})
    study["reference"]["exclude"] = ["2020-07-13 to 2020-07-14"]
    for day in range(1, 15):
        values = np.float32(np.random.default_rng(day).uniform(279, 281, (2, 20, 20)))
        values[:, :5] = 280
        write_tif(tmp_path / "scenes" / f"scene_202007{day:02d}_0100.tif", values)
    write_tif(tmp_path / "masks" / "m_20200703_0100.tif", np.uint8(np.indices((20, 20))[1] == 7))
    root, output = run(tmp_path, study, "--until", "indices")
    reference = xr.open_zarr(root / "reference" / "a" / "mir" / "07.zarr").sel(slot="night")
    assert (int(reference["count"][9, 7]), int(reference["count"][9, 8])) == (11, 12)
    index = xr.open_zarr(root / "indices" / "a" / "mir" / "2020-07.zarr")["index"].values
    assert np.isnan(index[:, :5]).all()
    assert np.isfinite(index[:, 5:]).all()
    assert "zero variance" in output
    assert "13 scenes of month 07 have no file in `clouds.mask`" in output


def test_steps_cross_the_end_of_a_month(tmp_path):
    study = small_study(
        tmp_path,
        days=0,
        methods=[],
        signals=["mir_step"],
        reference={"slots": {"every": "15min"}, "leave_out": "none", "min_samples": 2},
    )
    for year in (2019, 2020):
        for time in (datetime(year, 7, 31, 23, 45), datetime(year, 8, 1), datetime(year, 8, 1, 0, 30)):
            write_night(tmp_path / "scenes", time)
    root, _ = run(tmp_path, study, "--until", "indices")
    index = xr.open_zarr(root / "indices" / "a" / "mir_step" / "2020-08.zarr")["index"].values
    assert np.abs(index[0]) == pytest.approx(1, abs=1e-2)
    assert np.isnan(index[1]).all()
