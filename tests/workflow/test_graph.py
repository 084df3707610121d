"""What a Snakemake user expects of a workflow."""

import os
import re
import shutil
import tomllib
import zipfile
from datetime import datetime

import pytest
import xarray as xr
import yaml

from tests.support import REPOSITORY, cli, run, save_study, small_study, snakemake, stamps, table, write_night

AFTER_DETECTION = {"detect_hotspots", "gather_hotspots", "write_report"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    study = small_study(folder)
    study["archives"]["a"]["path"] = str(folder / "scenes")
    save_study(folder, study)
    snakemake(cwd=folder)
    return folder, study


@pytest.fixture
def copy(finished, tmp_path):
    """The finished study's results in another folder, where Snakemake has never run."""
    shutil.copytree(finished[0] / "results", tmp_path / "results")
    save_study(tmp_path, finished[1])
    return tmp_path / "results" / "small"


@pytest.fixture
def own_scenes(finished, copy, tmp_path):
    shutil.copytree(finished[0] / "scenes", tmp_path / "scenes")
    study = finished[1] | {
        "archives": {"a": finished[1]["archives"]["a"] | {"path": "scenes", "missing_files": "keep"}}
    }
    save_study(tmp_path, study)
    return study


def files(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def planned(output):
    return set(re.findall(r"^(\w+) +\d+$", output, re.MULTILINE)) - {"all", "total"}


def rules_run(root, before):
    return {job.split("/")[0] for job, note in stamps(root).items() if note != before.get(job)}


def test_a_result_as_a_target_makes_that_and_no_more(tmp_path):
    save_study(tmp_path, small_study(tmp_path))
    root = tmp_path / "results" / "small"
    snakemake("results/small/reference/a/mir/07.zarr", cwd=tmp_path)
    assert set(stamps(root)) == {"mask_land/a", "build_stack/a/2020-07", "build_reference/a/07"}
    cli("run", "study.yaml", "--results", "scenes/../results", "--", "results/small/hotspots.csv", cwd=tmp_path)
    assert table(root, "hotspots").query("score > 10")["time"].tolist() == ["2020-07-10T01:00:00Z"]
    assert not (root / "indices").exists()
    assert planned(snakemake("-n", "results/small/report/index.html", cwd=tmp_path)) == {
        "compute_indices",
        "write_report",
    }
    output = snakemake("results/small/indices/a/mir/2020-08.zarr", cwd=tmp_path, ok=False)
    assert "the month '2020-08', which the study lacks" in output


def test_a_dry_run_shows_what_would_run_and_changes_no_file(finished, copy, own_scenes, tmp_path):
    run(tmp_path, own_scenes, "--until", "stacks")
    write_night(tmp_path / "scenes", datetime(2020, 8, 1, 1))
    save_study(tmp_path, own_scenes | {"methods": ["harris"]})
    before = files(tmp_path / "results")
    for output in (snakemake("-n", cwd=tmp_path), cli("run", "study.yaml", "--", "-n", cwd=tmp_path)):
        assert planned(output) >= {"build_stack", *AFTER_DETECTION}
    assert files(tmp_path / "results") == before


def test_a_first_dry_run_makes_no_results(tmp_path):
    save_study(tmp_path, small_study(tmp_path, clouds="auto", evaluation=True))
    jobs = int(re.search(r"^total +(\d+)$", cli("run", "study.yaml", "--", "-n", cwd=tmp_path), re.MULTILINE)[1])
    assert not (tmp_path / "results").exists()
    assert f"a whole run: {jobs - 1} jobs" in cli("check", "study.yaml", cwd=tmp_path)


def test_the_summary_lists_results_and_what_has_outdated_them(finished, copy, tmp_path):
    save_study(tmp_path, finished[1] | {"methods": {"rst_mir": {"threshold": 10}}})
    rows = [line.split("\t") for line in snakemake("--summary", cwd=tmp_path).splitlines() if "\t" in line]
    said = {row[0].removeprefix("results/small/"): (row[2], *row[-2:]) for row in rows}
    assert said["reference/a/mir/07.zarr"] == ("build_reference", "ok", "no update")
    assert said["masks/a/rst_mir/2020-07.zarr"] == ("detect_hotspots", "params changed", "update pending")
    assert said["hotspots.csv"][::2] == ("gather_hotspots", "update pending")


def test_the_rule_graph_shows_who_reads_whose_results(copy, tmp_path):
    dot = snakemake("--rulegraph", "dot", cwd=tmp_path)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    assert {a for a, b in edges if b == "detect_hotspots"} == {"mask_land", "build_stack", "build_reference"}
    assert {a for a, b in edges if b == "gather_hotspots"} == {"detect_hotspots", "list_scenes"}


def test_forcing_a_rule_reruns_it_and_what_follows(copy, tmp_path):
    before = stamps(copy)
    assert "Nothing to be done" in snakemake(cwd=tmp_path)
    snakemake("--forcerun", "build_reference", cwd=tmp_path)
    assert rules_run(copy, before) == {"build_reference", "compute_indices", *AFTER_DETECTION}


@pytest.mark.parametrize("force", [["--forceall"], ["--forcerun", "build_stack"]])
def test_forcing_stacks_reads_the_files_that_are_left_again(copy, own_scenes, tmp_path, force):
    first, second = sorted((tmp_path / "scenes").iterdir())[:2]
    status = first.stat()
    write_night(tmp_path / "scenes", datetime(2020, 7, 1, 1), hot_k=40)
    os.utime(first, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert first.stat().st_size == status.st_size
    second.unlink()
    snakemake("stacks", *force, cwd=tmp_path)
    mir = xr.open_zarr(copy / "stacks/a/2020-07.zarr")["mir"].values
    assert (len(mir), stamps(copy)["build_stack/a/2020-07"]["read_from_raw"]) == (14, 13)
    assert mir[0, 10, 10] > 315


def test_deleting_all_output_leaves_the_stacks_from_which_it_comes_back(finished, copy, own_scenes, tmp_path):
    shutil.rmtree(tmp_path / "scenes")
    stacks = files(copy / "stacks/a/2020-07.zarr")
    snakemake("--delete-all-output", cwd=tmp_path)
    left = {path.relative_to(copy).parts[0] for path in copy.rglob("*") if path.is_file()}
    assert left == {"stacks", "logs", ".work"}
    snakemake(cwd=tmp_path)
    assert files(copy / "stacks/a/2020-07.zarr") == stacks
    for name in ("scenes.csv", "hotspots.csv", "activity.csv"):
        assert (copy / name).read_text() == (finished[0] / "results/small" / name).read_text()


def test_snakemakes_report_holds_ours(copy, tmp_path):
    snakemake("--report", "report.zip", cwd=tmp_path)
    with zipfile.ZipFile(tmp_path / "report.zip") as packed:
        (ours,) = (name for name in packed.namelist() if name.endswith("/index.html"))
        assert packed.read(ours) == (copy / "report/index.html").read_bytes()
        assert b"detect_hotspots" in packed.read("report/report.html")


def test_a_module_with_a_prefix_other_names_and_a_rule_of_its_own(tmp_path):
    study = small_study(tmp_path)
    (tmp_path / "Snakefile").write_text(
        f"""
module rst:
    snakefile: "{REPOSITORY}/Snakefile"
    config: config
    prefix: "sub"
use rule * from rst as rst_*
use rule build_reference from rst as rst_build_reference with:
    resources: mem_mb=1234
rule count:
    input: "sub/results/small/activity.csv"
    output: "hot.txt"
    shell: "grep -c ,hot, {{input}} > {{output}} || true"
"""
    )
    for threshold, count in ((10, "1"), (1000, "0")):
        save_study(tmp_path, study | {"methods": {"rst_mir": {"threshold": threshold}}})
        output = snakemake("hot.txt", cwd=tmp_path, snakefile="Snakefile")
        assert (tmp_path / "hot.txt").read_text().strip() == count
        assert ("mem_mb=1234" in output) == (threshold == 10)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "lost", ["report/figures", "reference/a/mir/07.zarr/mean/c.0.0.0", "masks/a/rst_mir/2020-07.zarr/.written.json"]
)
def test_a_lost_part_of_a_result_is_made_again(finished, copy, tmp_path, lost):
    shutil.rmtree(copy / lost) if (copy / lost).is_dir() else (copy / lost).unlink()
    run(tmp_path, finished[1])
    assert (copy / lost).exists()
    assert (copy / "activity.csv").read_text() == (finished[0] / "results/small/activity.csv").read_text()
    assert "Nothing to be done" in snakemake("-n", cwd=tmp_path)


def test_a_failed_job_leaves_the_earlier_result_and_is_not_taken_for_done(finished, copy, tmp_path):
    store, study = copy / "reference/a/mir/07.zarr", finished[1] | {"compute": {"scratch": "file/scratch"}}
    (tmp_path / "file").touch()
    before = files(store)
    save_study(tmp_path, study | {"reference": study["reference"] | {"clip_sigma": 2}})
    assert "NotADirectoryError" in snakemake(cwd=tmp_path, ok=False)
    assert files(store) == before
    assert "build_reference" in planned(snakemake("-n", cwd=tmp_path))


def test_results_without_records_are_not_trusted(finished, copy, tmp_path):
    shutil.rmtree(copy / ".work" / "records")
    save_study(tmp_path, finished[1] | {"signals": ["tir11"], "reference": {"clip_sigma": 2}})
    assert "build_reference" in planned(snakemake("-n", "results/small/reference/a/mir/07.zarr", cwd=tmp_path))


def test_the_conda_environment_names_every_dependency_itself():
    *_, pip = yaml.safe_load((REPOSITORY / "envs/environment.yaml").read_text())["dependencies"]
    pinned = {re.match(r"([\w.-]+)==", line)[1] for line in pip["pip"]}
    needed = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
    assert pinned >= {re.match(r"[\w.-]+", line)[0] for line in needed}
