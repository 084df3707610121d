import bz2
import gzip
import io
import json
import lzma
import os
import shutil
import tarfile
import zipfile
from datetime import datetime

import fsspec
import numpy as np
import pytest

from robustsat.archive import containers, packs, unpacking
from robustsat.archive.inventory import resolve_grid, take_inventory
from robustsat.archive.listing import Fetcher, list_files
from robustsat.archive.reading import SceneReader
from robustsat.archive.source import Rejected
from robustsat.imagery.grid import Grid
from robustsat.simulate import seviri_native
from robustsat.study.archive import Archive, GridSettings
from tests.archive.native_files import ramp
from tests.support import read_archive, run, small_study, table, write_tif

BANDS = {"tir11": {"pattern": "t_{time:%Y%m%d}.tif", "units": "K"}}
FIELD = np.float32(np.random.default_rng(0).uniform(0, 1, (20, 20)))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Day n of July is at 280 + n K."""
    folder = tmp_path_factory.mktemp("days")
    paths = [write_tif(folder / f"t_202007{day:02d}.tif", FIELD + 280 + day) for day in range(1, 5)]
    return {path.name: path.read_bytes() for path in paths}


def pack(path, members):
    path.parent.mkdir(parents=True, exist_ok=True)
    ending = path.suffix.lower()
    if ending == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
            for name, content in members.items():
                out.writestr(name, content)
        return path
    with tarfile.open(path, {".tar": "w", ".tgz": "w:gz"}.get(ending) or f"w:{ending[1:]}") as out:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(content, tuple):
                (info.type, info.linkname), content = content, b""
            info.size = len(content)
            out.addfile(info, io.BytesIO(content))
    return path


def archive_at(path):
    return Archive(reader="geotiff", path=str(path), bands=BANDS)


def read(path):
    inventory, _, scenes = read_archive("native", reader="geotiff", path=path, bands=BANDS)
    return inventory, [getattr(scene, "reason", None) or int(scene["tir11"].min()) - 280 for scene in scenes]


@pytest.mark.parametrize("name", ["a.tar", "a.tar.gz", "a.tgz", "a.tar.bz2", "a.tar.xz", "a.zip", "A.ZIP", "A.TAR.GZ"])
def test_members_are_read_and_the_archive_is_left_alone(tmp_path, days, name):
    members = {f"./order/{day}": content for day, content in reversed(days.items())}
    path = pack(tmp_path / name, members | {"__MACOSX/t_20200709.tif": b"x", "manifest.xml": b"<a/>"})
    for root in (tmp_path, path):
        inventory, found = read(root)
        assert found == [1, 2, 3, 4]
        assert inventory.sources[0].names == [f"{name}/order/t_20200701.tif"]
        assert (inventory.stray, inventory.undated) == ([f"{name}/manifest.xml"], {})
    assert list(tmp_path.iterdir()) == [path]


def test_one_file_as_the_path_a_folder_named_like_a_pack_and_a_misnamed_tar(tmp_path, days):
    (tmp_path / "x.zip").mkdir()
    (tmp_path / "x.zip" / "t_20200701.tif").write_bytes(days["t_20200701.tif"])
    pack(tmp_path / "b.tar", {"t_20200702.tif.gz": gzip.compress(days["t_20200702.tif"])}).rename(tmp_path / "b.tar.gz")
    assert read(tmp_path)[1] == [1, 2]
    assert read(tmp_path / "x.zip" / "t_20200701.tif")[1] == [1]


@pytest.mark.parametrize(("ending", "module"), [(".bz2", bz2), (".XZ", lzma), (".GZ", gzip)])
def test_single_compressed_files_are_fetched_plain(tmp_path, days, ending, module):
    content = module.compress(days["t_20200701.tif"])
    (raw := tmp_path / "raw").mkdir()
    (raw / f"good.tif{ending}").write_bytes(content)
    (raw / f"cut.tif{ending}").write_bytes(content[:-20])
    (cut, good), fetch = list_files(archive_at(raw)), Fetcher(archive_at(raw), tmp_path / "scratch")
    assert (fetch(good).name, fetch(good).read_bytes()) == ("good.tif", days["t_20200701.tif"])
    with pytest.raises(Rejected, match=f"cut.tif{ending} is a truncated or damaged"):
        fetch(cut)


@pytest.mark.parametrize("name", ["a.tar", "a.zip"])
def test_members_unpack_only_to_scratch(tmp_path, name):
    outside = tmp_path / "outside.txt"
    members = {"../../../../up.txt": b"1", "a\\..\\..\\back.txt": b"2", str(outside): b"3", "plain.txt": b"4"}
    if name == "a.tar":
        members |= {"out": (tarfile.SYMTYPE, str(tmp_path)), "out/x.txt": b"5", "in": (tarfile.LNKTYPE, "plain.txt")}
    archive = archive_at(pack(tmp_path / "raw" / name, members))
    fetch = Fetcher(archive, tmp_path / "scratch")
    paths = {path.name: path for path in map(fetch, list_files(archive))}
    assert all(path.resolve().is_relative_to(tmp_path / "scratch") for path in paths.values())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["raw", "scratch"]
    assert (paths["outside.txt"].read_bytes(), paths.get("in", paths["plain.txt"]).read_bytes()) == (b"3", b"4")
    causes = sorted(reason.split(":")[0] for reason in take_inventory(archive, {}).undated.values())
    assert causes == ["unreadable file"] * (name == "a.tar") + ["unsafe pack"] * 2
    fetch.keep_only([])
    assert not any(path.exists() for path in paths.values())


def flip(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def second_header(content):
    return content.index(b"t_20200702.tif")


@pytest.mark.parametrize(
    ("name", "spoil", "cause", "left"),
    [
        ("a.tar", lambda b: b[: second_header(b) + 900], "truncated.*first 1 file", [1]),
        ("a.tar", lambda b: b[: second_header(b)], "truncated", [1]),
        ("a.tar", lambda b: flip(b, second_header(b) + 3), "no sound tar", []),
        ("a.tar", lambda b: b + b, "more follows", [1, 2, 3, 4]),
        ("a.tar", lambda b: b"", "truncated", []),
        ("a.tar", lambda b: b"<html>Log in</html>" * 99, "no sound tar", []),
        ("a.tgz", lambda b: b[: len(b) * 5 // 8], "truncated", [1, 2]),
        ("a.tgz", lambda b: flip(b, len(b) - 6), "no sound tar.*CRC", []),
        ("a.zip", lambda b: b[:-30], "truncated", []),
        ("a.zip", lambda b: b.replace(b"PK\1\2\x14\3\x14\0\0", b"PK\1\2\x14\3\x14\0\1"), "encrypted", []),
        ("a.zip", lambda b: b.replace(b"PK\1\2\x14\3\x14\0\0\0\x08", b"PK\1\2\x14\3\x14\0\0\0\x09"), "method 9", []),
    ],
)
def test_a_faulty_pack_is_named(tmp_path, days, name, spoil, cause, left):
    path = pack(tmp_path / name, days)
    path.write_bytes(spoil(path.read_bytes()))
    (tmp_path / "t_20200709.tif").write_bytes(days["t_20200704.tif"])
    inventory, found = read(tmp_path)
    assert found == [*left, 4]
    assert list(inventory.undated) == [name]
    with pytest.raises(Rejected, match=cause):
        raise Rejected(inventory.undated[name])


def test_a_damaged_member_costs_one_scene(tmp_path, days):
    path = pack(tmp_path / "a.zip", days)
    path.write_bytes(flip(path.read_bytes(), second_header(path.read_bytes()) + 500))
    damaged = "unreadable file: a.zip/t_20200702.tif is a truncated or damaged member of its pack"
    assert read(tmp_path)[1] == [1, damaged, 3, 4]


def test_what_is_not_read_is_refused_by_name(tmp_path, days):
    pack(tmp_path / "a.tar", {"inner.zip": b"x"})
    pack(tmp_path / "b.zip", {"cube/zarr.json": b"{}"})
    (tmp_path / "c.7z").write_bytes(b"7z")
    (tmp_path / "d.tar").symlink_to("nowhere")
    assert {name: why.split(":")[0] for name, why in take_inventory(archive_at(tmp_path), {}).undated.items()} == {
        "a.tar/inner.zip": "nested pack",
        "b.zip": "unsupported pack",
        "c.7z": "unsupported pack",
        "d.tar": "unreadable file",
    }


def test_a_url_may_name_one_file_and_its_packs_are_refused(tmp_path, days):
    memory = fsspec.filesystem("memory")
    memory.pipe({f"/{tmp_path.name}/a.zip": b"PK", f"/{tmp_path.name}/t_20200702.tif": days["t_20200702.tif"]})
    inventory, found = read(f"memory://{tmp_path.name}")
    assert found == read(f"memory://{tmp_path.name}/t_20200702.tif")[1] == [2]
    assert "not read from a URL" in inventory.undated["a.zip"]


def test_a_pack_is_listed_again_only_when_it_changes(tmp_path, days, monkeypatch):
    opened, memory = [], {}
    monkeypatch.setattr(
        packs, "contents_of", lambda path, real=packs.contents_of: opened.append(path.name) or real(path)
    )
    for number, (name, content) in enumerate(days.items()):
        pack(tmp_path / f"{number}.tgz", {name: content})
    first = take_inventory(archive_at(tmp_path), memory).sources
    os.utime(tmp_path / "2.tgz", (5, 5))
    second = take_inventory(archive_at(tmp_path), json.loads(json.dumps(memory))).sources
    assert opened == ["0.tgz", "1.tgz", "2.tgz", "3.tgz", "2.tgz"]
    assert [one.key == other.key for one, other in zip(first, second, strict=True)] == [True, True, False, True]


def test_the_native_grid_of_packs_is_remembered(tmp_path, days, monkeypatch):
    archive, memory = archive_at(pack(tmp_path / "a.tgz", days)), {}
    grid = resolve_grid(take_inventory(archive, memory), GridSettings())
    monkeypatch.setattr(packs, "Pack", None)
    assert resolve_grid(take_inventory(archive, json.loads(json.dumps(memory))), GridSettings()) == grid


def test_the_marker_counts_beside_a_pack_that_is_the_path(tmp_path, days):
    (tmp_path / "SIMULATED.txt").touch()
    assert take_inventory(archive_at(pack(tmp_path / "a.zip", days)), {}).simulated


def test_workers_share_one_pass_over_each_compressed_tar(tmp_path, days, monkeypatch):
    for odd in (0, 1):
        pack(tmp_path / "raw" / f"{odd}.tgz", dict(reversed(list(days.items())[odd::2])))
    inventory, grid, _ = read_archive("native", reader="geotiff", path=tmp_path / "raw", bands=BANDS)

    def counting(path):
        with (tmp_path / "passes").open("a") as log:
            log.write("x")
        return gzip.open(path)

    monkeypatch.setitem(containers.COMPRESSIONS, ".gz", containers.COMPRESSIONS[".gz"]._replace(open=counting))
    with SceneReader(inventory.archive, grid, tmp_path / "scratch").workers(3) as workers:
        assert [int(scene["tir11"].min()) for scene in workers.map(inventory.sources * 2)] == [281, 282, 283, 284] * 2
    assert (tmp_path / "passes").read_text() == "xx"


def test_scratch_does_not_grow_with_the_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "_SPARE_BYTES", 0)
    for number in range(6):
        pack(tmp_path / "raw" / f"{number}.tgz", {"x": b"x"})
    fetch = Fetcher(archive_at(tmp_path / "raw"), tmp_path / "scratch")
    for file in list_files(archive_at(tmp_path / "raw")):
        fetch.keep_only([file])
        fetch(file)
    assert [len(list((tmp_path / "scratch").rglob(name))) for name in ("*.tar", "x")] == [2, 1]


def test_an_unpacked_copy_counts_once_and_comes_before_a_backup(tmp_path, days):
    (loose := tmp_path / "a").mkdir()
    for name in list(days)[:2]:
        (loose / name).write_bytes(days[name])
    before = take_inventory(archive_at(tmp_path), {}).sources
    pack(tmp_path / "packs" / "z.zip", days)
    inventory, found = read(tmp_path)
    assert (found, inventory.sources[:2], inventory.stray) == ([1, 2, 3, 4], before, [])
    pack(tmp_path / "packs" / "z.zip", {"t_20200701.tif": b"an older version"})
    assert [source for source in take_inventory(archive_at(tmp_path), {}).sources if not source.copy] == before


@pytest.mark.parametrize(
    ("name", "members", "beside"),
    [
        ("P.SEN3.zip", ["P.SEN3/S7_BT_in.nc", "P.SEN3/viscal.nc", "EOPMetadata.xml"], ["viscal.nc"]),
        ("P.SEN3.zip", ["S7_BT_in.nc", "viscal.nc"], ["viscal.nc"]),
        ("L.tar", ["L_B1.TIF", "L_B10.TIF", "L_MTL.txt", "L_B1.TIF.aux.xml"], ["L_B1.TIF.aux.xml", "L_MTL.txt"]),
    ],
)
def test_files_that_readers_open_by_path_lie_beside_a_member(tmp_path, name, members, beside):
    archive = archive_at(pack(tmp_path / name, dict.fromkeys(members, b"x")))
    (file,) = (file for file in list_files(archive) if file.name.endswith(members[0]))
    path = Fetcher(archive, tmp_path / "scratch")(file)
    assert path.parent.name == name.rsplit(".", 1)[0]
    assert sorted(other.name for other in path.parent.iterdir() if other != path) == beside


@pytest.mark.parametrize(
    ("reader", "folder", "bounds", "ending"),
    [
        ("seviri_l1b_hrit", "seviri/msg3-2016-full-disc", [14.8, 37.6, 15.2, 37.9], ""),
        ("avhrr_l1b_gaclac", "avhrr/gac-tirosn-1980", [27, 69.6, 29, 70.6], ".gz"),
    ],
)
def test_real_files_read_the_same_from_a_tar(tmp_path, samples, reader, folder, bounds, ending):
    squeeze = gzip.compress if ending else bytes
    pack(
        tmp_path / "order.tar",
        {path.name + ending: squeeze(path.read_bytes()) for path in (samples / folder).iterdir()},
    )
    kwargs = {"tle_dir": str(samples / "avhrr" / "tle")} if ending else {}
    (packed,), (loose,) = (
        read_archive({"bounds": bounds, "resolution_km": 4}, reader=reader, path=path, reader_kwargs=kwargs)[2]
        for path in (tmp_path, samples / folder)
    )
    np.testing.assert_array_equal(packed["tir11"], loose["tir11"])


@pytest.mark.filterwarnings("ignore")
def test_a_data_store_zip_and_a_mistake_in_reader_kwargs(tmp_path):
    box, time = {"bounds": [14.8, 37.6, 15.2, 37.9], "resolution_km": 4}, datetime(2006, 7, 14, 21)
    slot = seviri_native.write_slot(tmp_path, time, Grid.from_bounds(box["bounds"], 4, None), ramp)
    members = {slot.stem: gzip.decompress(slot.read_bytes()), "EOPMetadata.xml": b"<a/>", "manifest.xml": b"<a/>"}
    path = pack(tmp_path / slot.stem.replace(".nat", ".zip"), members)
    (scene,) = read_archive(box, reader="seviri_l1b_native", path=path)[2]
    assert (scene.time, scene["tir11"].mean()) == (time, pytest.approx(280, abs=0.3))
    for kwargs, cause in (({"calib_mod": "gsics"}, "`reader_kwargs`"), ({"calib_mode": "gsix"}, "mode: GSIX")):
        (refusal,) = read_archive(box, reader="seviri_l1b_native", path=path, reader_kwargs=kwargs)[2]
        assert cause in refusal.reason


def test_a_run_on_packs_names_the_damaged_one_and_heeds_the_marker(tmp_path):
    study, scenes = small_study(tmp_path, days=3), tmp_path / "scenes"
    members = {path.name: path.read_bytes() for path in scenes.iterdir()} | {"x/SIMULATED.txt": b"made up"}
    shutil.rmtree(scenes)
    pack(scenes / "202007.tar.gz", members)
    (scenes / "cut.zip").write_bytes(b"PK")
    rows = table(run(tmp_path, study, "--until", "stacks")[0], "scenes")
    assert rows[["status", "files"]].values.tolist()[:2] == [
        ["rejected", "cut.zip"],
        ["used", "202007.tar.gz/scene_20200701_0100.tif"],
    ]
    assert rows["simulated"].tolist() == [True] * 4
