import os
import resource
import shutil
import signal
import subprocess
import time
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from robustsat.archive.inventory import resolve_grid, take_inventory
from robustsat.archive.readers.geotiff import GeotiffReader
from robustsat.archive.stacking import MonthBuilder
from robustsat.report.run import Run
from robustsat.stages.basis import Basis
from robustsat.stages.build_reference import build_reference
from robustsat.stages.list_scenes import list_scenes
from robustsat.stages.references import HELD_OUT
from robustsat.store.files import read_json, write_json
from robustsat.store.layout import Layout
from robustsat.store.work import Work
from robustsat.store.zarr_io import provenance
from robustsat.study.archive import Archive, GridSettings
from tests.support import COMMAND, cli, run, save_study, small_study, table, write_night, write_tif

TABLES = ("scenes", "hotspots", "activity")
STORES = ("stacks/a/2020-07", "reference/a/mir/07", "indices/a/mir/2020-07", "masks/a/rst_mir/2020-07")


def assert_same_results(root, other, tables=TABLES, stores=STORES):
    for name in tables:
        assert (root / f"{name}.csv").read_text() == (other / f"{name}.csv").read_text()
    for name in stores:
        xr.testing.assert_equal(xr.open_zarr(root / f"{name}.zarr"), xr.open_zarr(other / f"{name}.zarr"))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return run(folder, small_study(folder, clouds="auto"), "--cores", "1")[0]


def test_a_run_killed_in_every_stage_finishes_with_the_same_results(tmp_path, undisturbed):
    study, root = small_study(tmp_path, clouds="auto"), tmp_path / "results" / "small"
    path = save_study(tmp_path, study)
    stages = (
        "build_stack/a/2020-07",
        "find_cold_limits/a/07",
        "mask_clouds/a/2020-07",
        "build_reference/a/07",
        "compute_indices/a/2020-07",
        "detect_hotspots/a/2020-07",
        "write_report",
    )
    for number, stage in enumerate(stages):
        with subprocess.Popen(
            [*COMMAND, "run", path], cwd=tmp_path, start_new_session=True, stdout=subprocess.DEVNULL
        ) as process:
            while not (root / "logs" / f"{stage}.log").exists():
                assert process.poll() is None
                time.sleep(0.01)
            if number == 0:
                os.killpg(process.pid, signal.SIGSTOP)
                assert "Another run is already running" in cli("run", path, cwd=tmp_path, ok=False)
            time.sleep(0.1)
            (os.kill if number % 2 else os.killpg)(process.pid, signal.SIGKILL)
    run(tmp_path, study)
    assert_same_results(root, undisturbed)
    assert [path.name for path in root.rglob("*.new") if path.is_dir()] == []


def test_results_do_not_depend_on_tiles_workers_or_folders(tmp_path, undisturbed):
    from distributed import LocalCluster

    study = small_study(tmp_path, clouds="auto")
    for number, path in enumerate(sorted((tmp_path / "scenes").iterdir())):
        (path.parent / str(99 - number)).mkdir()
        path.rename(path.parent / str(99 - number) / path.name)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        protocol="tcp",
        processes=False,
        dashboard_address=None,
    ) as cluster:
        threads = ["--set-threads", "build_stack=2", "build_reference=2"]
        root, _ = run(
            tmp_path,
            study | {"compute": {"scheduler": cluster.scheduler_address}},
            "--until",
            "indices",
            "--cores",
            "2",
            "--",
            *threads,
        )
        assert cluster.scheduler.n_tasks >= 3
    assert_same_results(root, undisturbed, (), STORES[:3])


@pytest.mark.parametrize("tile_bytes", [5_000, 20_000])
def test_references_do_not_depend_on_the_size_of_tiles(tmp_path, undisturbed, monkeypatch, tile_bytes):
    root = shutil.copytree(undisturbed, tmp_path / "copy")
    monkeypatch.setattr("robustsat.stages.spool.TILE_BYTES", tile_bytes)
    viewer = Run(Layout(root), read_json(root / "summary.json")).archives["a"].viewer
    build_reference(viewer, "07", Basis(), tmp_path, lambda jobs: [job() for job in jobs], 1, lambda *_: None)
    for group in (None, HELD_OUT):
        tiled, whole = (xr.open_zarr(one / "reference/a/mir/07.zarr", group=group) for one in (root, undisturbed))
        assert tiled["mean"].data.numblocks[1] > whole["mean"].data.numblocks[1]
        xr.testing.assert_equal(tiled, whole)


def test_a_full_disk_costs_nothing_that_was_there(tmp_path):
    study = small_study(tmp_path)
    root, _ = run(tmp_path, study, "--until", "stacks")
    write_night(tmp_path / "scenes", datetime(2020, 7, 20, 1))

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    done = subprocess.run(
        [*COMMAND, "run", "study.yaml", "--until", "stacks"],
        cwd=tmp_path,
        preexec_fn=limit_file_size,
        capture_output=True,
        text=True,
    )
    assert "the disk is full" in done.stderr
    assert xr.open_zarr(root / "stacks" / "a" / "2020-07.zarr")["mir"].load().shape == (14, 20, 20)
    assert {path.name for path in (root / "stacks" / "a").iterdir()} == {".history.json", "2020-07.zarr"}
    assert len(table(run(tmp_path, study, "--until", "stacks")[0], "scenes")) == 15


def test_bad_files_cost_one_scene_each(tmp_path):
    study, scenes = (
        small_study(tmp_path, grid={"bounds": [14.9, 37.7, 15.1, 37.8], "resolution_km": 1}),
        tmp_path / "scenes",
    )
    study["archives"]["a"] |= {"start": "2020-07-02"}
    (scenes / "scene_20200702_0100.tif").write_bytes((scenes / "scene_20200702_0100.tif").read_bytes()[:900])
    (scenes / "scene_20200703_0100.tif").write_bytes(b"")
    (scenes / "scene_20200720_0100.tif").symlink_to("nowhere")
    (scenes / "scene_20200231_0100.tif").write_bytes(b"x")
    root, output = run(tmp_path, study, "--until", "stacks")
    unused = table(root, "scenes").query("status != 'used'")
    causes = [
        "impossible time",
        "outside the archive's `start` and `end`",
        "unreadable file",
        "unreadable file",
        "unreadable file",
    ]
    assert unused["reason"].str.split(":").str[0].tolist() == causes
    assert "11 scenes used, 1 skipped, 4 rejected" in output


def test_a_reader_that_crashes_or_hangs_costs_one_scene(tmp_path, monkeypatch):
    def read(self, source, grid, really=GeotiffReader.read):
        if source.start.day == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 * (source.start.day == 5))
        return really(self, source, grid)

    monkeypatch.setattr(GeotiffReader, "read", read)
    archive = Archive(
        **small_study(tmp_path)["archives"]["a"] | {"path": str(tmp_path / "scenes"), "read_timeout": "5s"}
    )
    inventory = take_inventory(archive, {})
    builder = MonthBuilder(tmp_path / "2020-07.zarr", archive, resolve_grid(inventory, GridSettings()), tmp_path)
    builder.build(inventory.sources, provenance("test", False), 2, lambda *_: None)
    assert [row["reason"].split(":")[0] for row in builder.ledger["rows"] if row["reason"]] == [
        "reader crashed",
        "reader hung",
    ]
    assert xr.open_zarr(tmp_path / "2020-07.zarr").sizes["time"] == 12


def test_a_run_fails_with_the_commonest_reason_when_too_much_is_rejected(tmp_path):
    study = small_study(tmp_path)
    for path in sorted((tmp_path / "scenes").iterdir())[:8]:
        path.write_bytes(b"")
    root, output = run(tmp_path, study, ok=False)
    assert "8 of 14 scenes are rejected" in output
    assert "is empty (0 bytes)" in output
    assert len(table(root, "scenes")) == 14
    study["archives"]["a"]["bands"]["mir"]["units"] = "degC"
    assert "no scene is usable" in run(tmp_path, study, ok=False)[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"targets": [{"name": "Etna", "lat": 14.999, "lon": 37.748}]}, "`lat` and `lon` look swapped"),
        ({"grid": {"bounds": [0, 30, 20, 50], "resolution_km": 0.01}}, "too large for memory"),
        ({"methods": ["rst_ash3"]}, "rst_ash3 needs the channel tir12"),
    ],
)
def test_check_refuses_what_cannot_work_and_writes_nothing(tmp_path, changes, message):
    assert message in cli("check", save_study(tmp_path, small_study(tmp_path, **changes)), cwd=tmp_path, ok=False)
    assert not (tmp_path / "results").exists()


def test_a_doubtful_scene_is_warned_of(tmp_path, caplog):
    settings = small_study(tmp_path, days=2)["archives"]["a"] | {"path": str(tmp_path / "scenes")}
    write_tif(tmp_path / "scenes/scene_20200703_0100.tif", np.full((2, 20, 20), 180, "f4"))
    archive, layout = Archive(**settings), Layout(tmp_path / "results")
    inventory = take_inventory(archive, {})
    builder = MonthBuilder(layout.stack("a", "2020-07"), archive, resolve_grid(inventory, GridSettings()), tmp_path)
    builder.build(inventory.sources, provenance("test", False), 1, lambda *_: None)
    write_json(Work(layout).listing("a", "unread"), [])
    list_scenes(tmp_path / "scenes.csv", layout, {"a": {"reference": {}, "months": ["2020-07"], "simulated": False}})
    assert "1 of the 3 scenes used are doubtful. The first is scene_20200703_0100.tif" in caplog.text
