"""That the rules' text tells the truth, however the jobs are cut."""

import functools
import re
import shutil
import sys
from pathlib import Path

import xarray as xr

from robustsat.graph import directives
from robustsat.stages import job
from tests.report.studies import eruption, finish
from tests.support import stamps, table

_STORE = re.compile(r"results/eruption/((?:land|stacks|clouds|reference|indices|masks)/.*?)(?<!/)\.zarr/")
_opened = []
sys.addaudithook(lambda event, args: event == "open" and _opened and _opened[-1].append(str(args[0])))


def test_jobs_open_no_store_that_their_rule_does_not_name(tmp_path, monkeypatch):
    study = eruption(tmp_path) | {"clouds": "auto", "evaluation": {"max_scenes": 1, "powers_mw": [5]}}
    checked, start, leave = [], job.Job.__init__, job._leave_note

    def starting(self, snakemake):
        start(self, snakemake)
        self.named = [str(Path(path).absolute()) for path in (*snakemake.input, *snakemake.output)]
        _opened.append([])

    def leaving(self, *rest):
        named = [path.replace(".work/stacks/", "stacks/").replace(".json", ".zarr") + "/" for path in self.named]
        opened, declared = (
            {found[1] for found in map(_STORE.search, paths) if found} for paths in (_opened.pop(), named)
        )
        checked.append((self.name, {name for name in opened - declared if "/." not in name}, bool(opened)))
        leave(self, *rest)

    monkeypatch.setattr(job.Job, "__init__", starting)
    monkeypatch.setattr(job, "_leave_note", leaving)
    finish(tmp_path, study)
    assert [entry for entry in checked if entry[1]] == []
    assert len({name.split("/")[0] for name, _, opened in checked if opened}) >= 10


def test_archives_that_differ_in_their_methods_get_a_job_for_each_and_the_same_results(tmp_path):
    study = eruption(tmp_path / "apart")
    land = study["archives"]["land"]
    apart = finish(
        tmp_path / "apart",
        study
        | {
            "archives": {
                "land": land,
                "twin": land | {"methods": ["modvolc", "prata"], "reference": {"min_samples": 9}},
                "sea": study["archives"]["sea"],
            }
        },
    )
    together = finish(tmp_path / "together", eruption(tmp_path / "together") | {"archives": {"land": land}})
    assert {"detect_hotspots/land/harris/2020-07", "build_reference/land/mir/07"} <= set(stamps(apart))
    assert {"detect_hotspots/land/2020-07", "build_reference/land/07"} <= set(stamps(together))
    for name in ("hotspots", "activity", "hot_flags", "plumes", "plume_flags"):
        assert table(apart, name).query("archive == 'land'").to_csv() == table(together, name).to_csv()
    for store in ("indices/land/mir/2020-07.zarr", "masks/land/rst_ash2/2020-07.zarr"):
        xr.testing.assert_equal(xr.open_zarr(apart / store), xr.open_zarr(together / store))


def test_a_rule_reruns_when_code_that_it_imports_changes(tmp_path, monkeypatch):
    shutil.copytree(directives._SOURCE / "robustsat", tmp_path / "robustsat", ignore=shutil.ignore_patterns("*.nb?"))
    monkeypatch.setattr(directives, "_SOURCE", tmp_path)
    monkeypatch.setattr(directives, "_imported", functools.cache(directives._imported.__wrapped__))
    rules = ("mask_land", "build_stack", "build_reference", "detect_hotspots", "write_report")

    def outdated_by(file):
        before = list(map(directives.code_version.__wrapped__, rules))
        with (tmp_path / "robustsat" / file).open("a") as stream:
            stream.write("\n")
        return [
            rule for rule, old in zip(rules, before, strict=True) if directives.code_version.__wrapped__(rule) != old
        ]

    assert outdated_by("report/templates/report.html") == ["write_report"]
    assert outdated_by("methods/heat/detect/hybrid.py") == ["detect_hotspots", "write_report"]
    assert outdated_by("rst/clip.py")[0] == "build_reference"
    assert outdated_by("cli/check.py") == []
