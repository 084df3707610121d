import os
import subprocess
import sys
import zipfile

import pytest

from robustsat.cli.starter import starting_study, usual_slots
from robustsat.study.load import load_study
from tests.support import REPOSITORY, cli, read_archive, table


def test_the_wheel_carries_the_workflow_and_runs_a_study_from_init(tmp_path):
    from datetime import datetime

    from tests.support import write_night

    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=REPOSITORY,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    for day in range(1, 15):
        path = write_night(tmp_path / "work" / "scenes", datetime(2020, 7, day, 1), hot_k=25 * (day == 10))
        path.rename(path.with_name(path.name.replace("scene", "mir")))
    installed = {"PYTHONPATH": str(tmp_path / "site")}
    where = subprocess.run(
        [sys.executable, "-c", "from robustsat.store.bundle import *; print(bundled('Snakefile'))"],
        env=os.environ | installed,
        capture_output=True,
        text=True,
    )
    assert where.stdout.strip() == str(tmp_path / "site" / "robustsat" / "_bundle" / "Snakefile")
    cli("init", "scenes", cwd=tmp_path / "work", env=installed, cold=True)
    assert "core-hours" in cli("check", "study.yaml", cwd=tmp_path / "work", env=installed, cold=True)
    cli("run", "study.yaml", cwd=tmp_path / "work", env=installed, cold=True)
    assert table(tmp_path / "work" / "results" / "scenes", "hotspots").query("score > 20")[
        ["row", "col"]
    ].values.tolist() == [[10, 10]]
    assert "exists already" in cli("init", "scenes", cwd=tmp_path / "work", ok=False)


@pytest.mark.parametrize(
    ("folder", "reader", "channels"),
    [
        ("shishaldin-viirs-2019-07", "geotiff", ["mir", "tir11"]),
        ("modis-lst-madrid", "geotiff", ["tir11"]),
        ("oisst-tasmania-1982-2016", "netcdf", ["tir11"]),
        ("goes17-washington-2020/l1b", "abi_l1b", ["mir", "tir11", "tir12"]),
        ("seviri/msg2-2010-north", "seviri_l1b_hrit", ["mir", "tir11"]),
        ("avhrr/gac-tirosn-1980", "avhrr_l1b_gaclac", ["vis", "nir", "mir", "tir11"]),
        ("avhrr/fdr-noaa6-1981", "avhrr_l1c_eum_gac_fdr_nc", ["mir", "tir11"]),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_init_writes_a_study_that_reads_each_sample(tmp_path, samples, folder, reader, channels):
    text = starting_study(samples / folder, tmp_path)[0]
    (tmp_path / "study.yaml").write_text(text)
    study = load_study(tmp_path / "study.yaml")
    (archive,) = study.archives.values()
    first_day = {"end": text.split("from ")[1][:10]}
    scene = read_archive(study.grid.model_dump(), **archive.model_dump(exclude_unset=True) | first_day)[2][0]
    assert (archive.reader, scene.channels) == (reader, channels)
    assert study.reference.slot_of(scene.time)
    assert 240 < float(scene["tir11"][scene.observed()].mean()) < 320


def test_usual_overpass_hours_are_found_across_midnight():
    from datetime import datetime

    times = [datetime(2020, 1, 1, *at) for at in ((11, 40), (13, 10), (22, 5), (23, 50), (0, 45))]
    assert usual_slots(times, None) == {"utc11": "11:30-13:30", "utc22": "22:00-01:00"}
