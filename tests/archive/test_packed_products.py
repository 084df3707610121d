"""Packs and compressed files whose names a reader must see through."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from robustsat.stages.mask_clouds import find_user_masks
from tests.archive.polar_files import write_slstr
from tests.archive.test_packs import FIELD, pack, read
from tests.archive.test_polar_formats import read_slstr
from tests.archive.worlds import slope
from tests.support import read_archive, write_tif

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("with_folder", [True, False])
def test_slstr_from_its_zip(tmp_path, with_folder):
    folder = write_slstr(tmp_path, slope())
    loose = read_slstr(tmp_path)[2]
    members = {f"{folder.name}/" * with_folder + path.name: path.read_bytes() for path in folder.iterdir()}
    packed = read_slstr(pack(tmp_path / "zips" / f"{folder.name}.zip", members).parent)[2]
    assert (packed.layers.keys(), packed.notes) == (loose.layers.keys(), ())
    for name in loose.layers:
        np.testing.assert_array_equal(packed[name], loose[name])


def test_single_compressed_files_fit_the_plain_pattern(tmp_path):
    for day, (ending, module) in enumerate([(".bz2", bz2), (".xz", lzma), (".GZ", gzip)], 1):
        path = write_tif(tmp_path / f"t_2020070{day}.tif", FIELD + 280 + day)
        path.with_name(path.name + ending).write_bytes(module.compress(path.read_bytes()))
        path.unlink()
    assert read(tmp_path)[1] == [1, 2, 3]


@pytest.mark.parametrize("pattern", ["{time:%Y%m%d}/t.tif", "{time:%Y%m%d}.zip/t.tif"])
def test_a_pattern_may_take_the_time_from_the_name_of_a_pack(tmp_path, pattern):
    path = pack(tmp_path / "20200703.zip", {"t.tif": write_tif(tmp_path / "t.tif", FIELD + 280).read_bytes()})
    (scene,) = read_archive("native", reader="geotiff", path=path, bands={"mir": {"pattern": pattern, "units": "K"}})[2]
    assert scene.time.day == 3


def test_a_pack_among_cloud_masks_is_not_opened(tmp_path):
    path = write_tif(tmp_path / "m_20200701.tif", FIELD)
    pack(tmp_path / "backup.zip", {path.name: b"x"})
    assert [mask[1] for mask in find_user_masks(f"{tmp_path}/m_{{time:%Y%m%d}}.tif")] == [str(path)]
