from datetime import datetime

import pytest

from robustsat.errors import RobustsatError
from robustsat.pipeline.needs import check_names, needs_of
from robustsat.study.load import load_study, study_from
from robustsat.study.model import Study
from robustsat.study.reference import Reference
from tests.support import REPOSITORY

CLEAN = """\
name: Volcán
archives:
  goes: {reader: abi_l1b, path: data/2020}
grid: {bounds: [14, 37, 16, 38.5], resolution_km: 2}
targets:
  - {name: Etna, lat: 37.748, lon: 14.999}
reference:
  slots: {night: "18:00-02:00"}
  years: [1994, 1995, 1996]
  leave_out: none
  exclude: [{start: 1995-07-01, end: 1995-07-09}]
clouds: none
methods: [rst_mir, harris]
"""


def load(tmp_path, content):
    (tmp_path / "study.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    study = load_study(tmp_path / "study.yaml")
    check_names(study)
    return study


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n  ", "\n\t"),
        CLEAN.replace("reference", "Reference")
        .replace("leave_out: none", "Leave-Out: NONE")
        .replace("abi_l1b", "ABI_L1B"),
        CLEAN.replace('"18:00-02:00"', "[18:00, 2:00]"),
        CLEAN.replace('"18:00-02:00"', "“18:00 – 02:00”"),
        CLEAN.replace("clouds: none", "clouds: no"),
        CLEAN.replace("[1994, 1995, 1996]", "1994-1996"),
        CLEAN.replace("data/2020", r"data\2020"),
        CLEAN.replace("[rst_mir, harris]", "{RST_MIR: , harris: {}}"),
        CLEAN.replace("{start: 1995-07-01, end: 1995-07-09}", "1995-07-01 to 1995-07-09"),
    ],
)
def test_loosely_typed_studies_read_as_the_clean_one(tmp_path, content):
    assert load(tmp_path, content).model_dump() == load(tmp_path, CLEAN).model_dump()


def test_values_mean_what_they_say(tmp_path):
    study = load(tmp_path, CLEAN)
    assert study.archives["goes"].path == str(tmp_path / "data" / "2020")
    assert not study.reference.admits(datetime(1995, 7, 9, 23))
    assert study.reference.admits(datetime(1995, 7, 10))
    assert not study.reference.admits(datetime(1997, 7, 10))
    assert Study.model_validate(study.to_dict()).model_dump() == study.model_dump()


def test_times_that_yaml_1_1_has_turned_into_numbers():
    assert Reference(slots={"evening": [1080, 1200]}).slots == {"evening": "18:00-20:00"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("leave_out", "leaveout", "reference: unknown key 'leaveout'. Did you mean 'leave_out'?"),
        ("name: Volcán\n", "", "name: is required"),
        ("Volcán", "../up", "names a folder"),
        ("[14, 37, 16, 38.5]", "[14, 38.5, 16, 37]", "south .* is not below north"),
        ("[14, 37, 16, 38.5]", "[16, 37, 14, 38.5]", "look swapped"),
        ("lat: 37.748", "lat: 37,748", "decimal point"),
        ("harris", "haris", "Did you mean 'harris'"),
        ("[rst_mir, harris]", "{rst_mir: {treshold: 2}}", "methods.rst_mir: unknown key 'treshold'"),
        ('"18:00-02:00"', '"18:00-02:00", late: "01:00-04:00"', "overlap"),
        ('night: "18:00-02:00"', "every: 7min", "divide a day"),
        ('night: "18:00-02:00"', "every: 15", "not a duration"),
        ("1995-07-01", "01/07/1995", "is not a date"),
        ("clouds: none", "clouds: none\nclouds: auto", "line 13: .*given twice"),
        ("data/2020}", "data/2020", "is not valid YAML"),
        ("path: data/2020", "path: x, storage_options: {secret: abc}", "environment"),
        ("reader: abi_l1b", "reader: geotiff", "needs `bands`"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(RobustsatError, match=message):
        load(tmp_path, CLEAN.replace(old, new))


def test_slots_include_their_start_and_cross_midnight():
    named, every = Reference(slots={"night": "22:00-02:00"}), Reference(slots={"every": "15min"})
    hours = [(21, 59), (22, 0), (0, 0), (1, 59), (2, 0)]
    assert [named.slot_of(datetime(2020, 1, 1, *at)) for at in hours] == [
        None,
        "night",
        "night",
        "night",
        None,
    ]
    assert [every.slot_of(datetime(2020, 1, 1, *at)) for at in hours] == [
        "21:45",
        "22:00",
        "00:00",
        "01:45",
        "02:00",
    ]


def test_an_archive_overrides_only_the_reference_keys_that_it_gives(tmp_path):
    reference = load(tmp_path, CLEAN.replace("data/2020", "x, reference: {min_samples: 5}")).reference_of("goes")
    assert (reference.min_samples, reference.leave_out) == (5, "none")


@pytest.mark.parametrize(
    ("changes", "platforms", "message"),
    [
        (
            {"methods": ["prata"]},
            {"NOAA-6"},
            "prata needs the channel tir12, but NOAA-6 had no 12 um channel",
        ),
        ({"signals": ["lst_excess"]}, {"TIROS-N", "NOAA-12"}, "lst_excess is refused: TIROS-N had no 12 um"),
        ({"methods": ["rst_onset"]}, {"NOAA-12"}, "regular short intervals"),
    ],
)
def test_what_an_archive_cannot_serve_is_refused(tmp_path, changes, platforms, message):
    data = {
        "name": "x",
        "grid": "native",
        "archives": {"a": {"reader": "avhrr_l1b_gaclac", "path": "."}},
    } | changes
    with pytest.raises(RobustsatError, match=message):
        needs_of(study_from(data, tmp_path, "study"), "a", platforms, [1980], None)


def test_targets_are_looked_up_in_the_gvp_list(tmp_path, samples):
    text = CLEAN.replace("{name: Etna, lat: 37.748, lon: 14.999}", "etna\n  - Piton de la Fournaise")
    text += f"volcano_list: {samples}/catalogues/GVP_Volcano_List_Holocene_v4.9.0.csv\n"
    etna, fournaise = load(tmp_path, text).targets
    assert (etna.lat, etna.lon, round(etna.elevation_m, -2)) == (37.748, 14.999, 3300)
    assert fournaise.lat == pytest.approx(-21.24, abs=0.01)
    with pytest.raises(RobustsatError, match="Did you mean 'Stromboli'"):
        load(tmp_path, text.replace("- etna", "- Strombolli"))


@pytest.mark.parametrize("path", sorted((REPOSITORY / "config").rglob("*.yaml")), ids=lambda path: path.name)
def test_shipped_studies_are_valid(path):
    study = load_study(path)
    check_names(study)
    assert study.archives
