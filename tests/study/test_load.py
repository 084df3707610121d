import gzip
import random
from datetime import datetime

import pytest
import yaml

from robustsat.errors import RobustsatError
from robustsat.study.load import load_study, study_from
from robustsat.study.model import Study
from robustsat.study.reference import Reference
from robustsat.study.targets import Target
from robustsat.survey.needs import check_names, needs_of
from tests.study import mistakes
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
        ("  years: [1994", "  years:[1994", "line 9: 'years:.1994' needs a space after the colon"),
        ("clouds: none", "clouds:none", "line 12: .* Write `clouds: none`"),
        ("name: Volcán", "name:Volcán", "line 1: .* needs a space"),
        ("lat: 37.748", "lat:37.748", "Write `lat: 37.748`"),
        ("clouds: none", "clouds:\n  cold:false", "Write `cold: false`"),
        ("  goes: {", "  {", "archive's name is missing"),
        ("  goes: {", "  - {", "archive's name is missing"),
        ("lat: 37.748, lon: 14.999", "lat: 130.4, lon: -7.5", "Are `lat` and `lon` swapped"),
        ("[14, 37, 16, 38.5]", "[54, -164, 55, -163]", "order of `bounds`"),
        ("[14, 37, 16, 38.5]", "[14, 37, 16]", "order of `bounds`"),
        ("abi_l1b", "geotiff, sensor: virs, bands: {mir: {pattern: '{time:%Y}', units: W/m2/sr/um}}", "'viirs'"),
        ("data/2020", '"C:\\data\\020"', "not valid YAML"),
        ("data/2020", '"a\\0"', "archives.goes.path: holds the character"),
        ("14.999", "!!float east", "line 6: this value cannot be read as !!float"),
        ("data/2020", "x, reader_kwargs: {tle_name: 'TLE_%s.txt'}", "`tle_name` should be"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(RobustsatError, match=message):
        load(tmp_path, CLEAN.replace(old, new))


def multiplying(form):
    return "x:\n  a0: &a0 {k: v}\n" + "".join(
        f"  a{n}: &a{n} {form % ', '.join([f'*a{n - 1}'] * 9)}\n" for n in range(1, 12)
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("x: " + "[" * 5000 + "]" * 5000, "more than 20 levels"),
        ("x:\n" + "- " * 5000 + "a", "more than 20 levels"),
        ("x:\n- &a0 []\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(30)), "more than 20 levels"),
        ("x: &x [*x]", "refers to itself"),
        ("x: &x {<<: *x}", "refers to itself"),
        (multiplying("[%s]"), "more than 200,000 values"),
        (multiplying("{<<: [%s]}"), "more than 200,000 values"),
        ("x: " + "y" * 5000, "limit is 4,096"),
        ("#" * 2**20, "larger than a study may be"),
    ],
    ids=range(9),
)
def test_yaml_without_bounds_is_refused_in_a_line(tmp_path, extra, message):
    for content in (CLEAN + extra, gzip.compress((CLEAN + extra).encode())):
        with pytest.raises(RobustsatError, match=message) as refusal:
            load(tmp_path, content)
        assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize("text", ["x: &x [*x]", multiplying("[%s]")], ids=range(2))
def test_keys_that_snakemake_has_read_have_the_same_bounds(tmp_path, text):
    with pytest.raises(RobustsatError, match=r"refers to itself|200,000 values"):
        study_from(yaml.safe_load(text), tmp_path, "config")


def test_anchors_and_merges_work(tmp_path):
    archives = """  a: &a
    reader: abi_l1b
    path: /a
    reference: &r {<<: {min_samples: 4, clip_sigma: 2}, min_samples: 5}
  b: {<<: *a, path: /b}
"""
    text = CLEAN.replace("  goes: {reader: abi_l1b, path: data/2020}\n", archives)
    study = load(tmp_path, text.replace("reference:\n", "reference:\n  <<: *r\n"))
    assert (study.archives["b"].reader, study.archives["b"].path) == ("abi_l1b", "/b")
    assert (study.reference.min_samples, study.reference.clip_sigma) == (5, 2)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    study = mistakes.prepare(folder)
    return lambda key, value: mistakes.outcome(folder, study, key, value)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("watch.alerts.method", "rst_mri", "Did you mean 'rst_mir'"),
        ("grid", "{bounds: [-180, -90, 180, 90], resolution_km: 1}", "too large for memory"),
        ("grid", "{bounds: [-180, -90, 180, 90], resolution_km: 100}", "too large for the default projection"),
        ("grid.bounds", "[37.7, 14.9, 37.8, 15.1]", "The order of `bounds`"),
        ("grid.crs", "EPSG:5703", "not a map"),
        ("archives.a.end", "9999-12-31", ""),
        ("archives.a.start", "0001-01-01 00:00+14:00", ""),
    ],
)
def test_check_names_the_cause(checked, key, value, message):
    found = checked(key.split("."), value)
    assert (message in found, bool(found)) == (True, bool(message))


def test_no_mistake_ends_in_a_traceback(checked):
    """Each key and each value, in seeded pairs."""
    keys, chance = mistakes.all_keys(), random.Random(0)
    pairs = [(key, chance.choice(mistakes.VALUES)) for key in keys]
    for key, value in pairs + [(chance.choice(keys), value) for value in mistakes.VALUES * 2]:
        assert max(map(len, checked(key, value).split("\n"))) < 1000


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


def test_a_target_may_be_a_bare_gvp_number():
    assert Target.model_validate(311360).name == "311360"
