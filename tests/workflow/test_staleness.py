"""Ways in which Snakemake alone would take an outdated result for a current one."""

import shutil
from datetime import datetime

import pytest
import xarray as xr

from tests.report.studies import Failed, finish
from tests.support import REPOSITORY, save_study, small_study, snakemake, stamps, table, write_night

HOTSPOTS = "results/small/hotspots.csv"


def add_scene(folder):
    write_night(folder / "scenes", datetime(2020, 7, 15, 1), hot_k=25)


def scenes_in(root, store):
    return xr.open_zarr(root / f"{store}/2020-07.zarr").sizes["time"]


def test_an_unfinished_run_goes_on_whatever_dates_a_copy_has_given_its_files(tmp_path):
    study = small_study(tmp_path)
    finish(tmp_path, study, "indices")
    add_scene(tmp_path)
    root = finish(tmp_path, study, "stacks")
    for folder in ("reference", "indices"):
        next(root.glob(f"{folder}/a/mir/*/.snakemake_timestamp")).touch()
    assert scenes_in(finish(tmp_path, study, "indices"), "indices/a/mir") == 15


def test_a_result_is_outdated_once_what_it_was_made_from_has_left_the_study(tmp_path):
    study = small_study(tmp_path)
    root = finish(tmp_path, study | {"methods": {"rst_mir": {"threshold": 1000}}}, HOTSPOTS)
    assert table(root, "hotspots").empty
    finish(tmp_path, study | {"methods": ["harris"]}, "stacks")
    finish(tmp_path, study | {"methods": {"rst_mir": {"threshold": 10}}}, HOTSPOTS)
    assert len(table(root, "hotspots")) == 1


@pytest.mark.parametrize("cause", ["touched", "only dates count", "an older backup"])
def test_a_stack_never_misses_a_file(tmp_path, cause):
    study = small_study(tmp_path)
    root = finish(tmp_path, study, "stacks")
    shutil.copytree(root / "stacks", tmp_path / "backup")
    add_scene(tmp_path)
    if cause == "touched":
        finish(tmp_path, study, "stacks", "--touch")
    if cause == "an older backup":
        finish(tmp_path, study, "stacks")
        shutil.rmtree(root / "stacks")
        (tmp_path / "backup").rename(root / "stacks")
    finish(tmp_path, study, "stacks", *["--rerun-triggers", "mtime"] * (cause == "only dates count"))
    assert scenes_in(root, "stacks/a") == 15
    before = stamps(root)
    assert stamps(finish(tmp_path, study, "stacks")) == before


def test_a_table_as_a_target_is_not_made_from_an_archive_that_is_mostly_rejected(tmp_path):
    study = small_study(tmp_path)
    for path in sorted((tmp_path / "scenes").iterdir())[:8]:
        path.write_bytes(b"")
    with pytest.raises(Failed):
        finish(tmp_path, study, HOTSPOTS)
    assert len(table(tmp_path / "results/small", "scenes")) == 14
    assert not (tmp_path / HOTSPOTS).exists()


def test_two_modules_and_a_parents_own_file_keep_their_own_records(tmp_path):
    save_study(tmp_path, small_study(tmp_path, days=2))
    modules = (
        f'module {name}:\n    snakefile: "{REPOSITORY}/Snakefile"\n    config: config\n{prefix}'
        f"use rule * from {name} as {name}_*\n"
        for name, prefix in (("one", ""), ("two", '    prefix: "variant"\n'))
    )
    (tmp_path / "Snakefile").write_text(
        "".join(modules) + 'rule mine:\n    input: "results/small/scenes.csv", "variant/results/small/scenes.csv"\n'
        '    output: touch("results/small/mine.txt")\n'
    )
    snakemake("mine", cwd=tmp_path, snakefile="Snakefile")
    assert "Nothing to be done" in snakemake("mine", cwd=tmp_path, snakefile="Snakefile")
