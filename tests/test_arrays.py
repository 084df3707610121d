"""Our reading and writing of Zarr arrays, held to zarr-python in both directions."""

import json

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from zarr.codecs import BloscCodec, Crc32cCodec

from robustsat.errors import RobustsatError
from robustsat.store import chunks
from robustsat.store.array_writer import ArrayWriter, GroupWriter
from robustsat.store.arrays import Array, Group
from robustsat.store.index_packing import offset_for, packed
from tests.support import assert_rounded

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")


@st.composite
def layouts(draw):
    """Maps of which some are all fill, and their chunk and shard."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    dtype, fill = draw(st.sampled_from([(np.float32, np.nan), (np.int32, -1), (np.uint8, 0), (np.int8, -1)]))
    values = rng.normal(50, 20, (draw(st.integers(0, 12)), draw(st.integers(1, 9)), 5)).clip(0).astype(dtype)
    values[rng.random(values.shape[: draw(st.integers(1, 3))]) < 0.4] = fill
    chunk = draw(st.sampled_from([1, 1, 2, 5])), draw(st.integers(1, values.shape[1]))
    return values, fill, chunk, chunk[0] * draw(st.integers(1, 4))


def write(folder, values, fill, chunk=None, per_shard=None, source=None):
    group = GroupWriter(folder, {"title": "t"})
    array = ArrayWriter(group, "a", "time", values.shape[1:], values.dtype, fill, chunk, per_shard)
    for at in np.random.default_rng(0).permutation(range(0, len(values), array.chunks[0])).tolist():
        array.copy(at, source, at) if source else array.put(at, values[at : at + array.chunks[0]])
    array.close(len(values), {"units": "K"})
    group.close()
    return Group(folder, json.loads((folder / "zarr.json").read_text()))["a"]


@given(layouts())
def test_zarr_reads_what_is_written_in_any_order(tmp_path_factory, layout):
    write(folder := tmp_path_factory.mktemp("ours"), *layout)
    for consolidated in (True, False):
        array = zarr.open_group(folder, mode="r", use_consolidated=consolidated)["a"]
        np.testing.assert_array_equal(array[...], layout[0], strict=True)


@given(layouts(), st.booleans(), st.booleans())
def test_what_zarr_writes_is_read_and_copied(tmp_path_factory, layout, sharded, summed):
    (values, fill, chunk, per_shard), folder = layout, tmp_path_factory.mktemp("theirs")
    zarr.create_array(
        folder / "a",
        shape=values.shape,
        dtype=values.dtype,
        chunks=(*chunk, 5),
        shards=(per_shard, chunk[1], 5) if sharded else None,
        fill_value=fill,
        compressors=[BloscCodec(cname="zstd", shuffle="shuffle"), *[Crc32cCodec()] * summed],
        chunk_key_encoding={"name": "default", "separator": "."},
    )[...] = values
    array = Array(folder, "a", json.loads((folder / "a" / "zarr.json").read_text()))
    np.testing.assert_array_equal(array.whole(), values, strict=True)
    write(folder / "copy", values, fill, (1, chunk[1]), source=array)
    np.testing.assert_array_equal(zarr.open_array(folder / "copy" / "a")[...], values)


def test_text_scalars_and_groups(tmp_path):
    group = GroupWriter(tmp_path, {})
    inner = group.group("inner", {"title": "within"})
    inner.put("names", ["n"], ["NOAA-7", "", "Öræfajökull"], {})
    inner.put("blank", ["n"], ["", "", ""], {})
    group.put("crs", [], np.int8(0), {"a": 1.5})
    group.close()
    theirs, ours = zarr.open_group(tmp_path), Group(tmp_path, json.loads((tmp_path / "zarr.json").read_text()))
    for name, expected in {"names": ["NOAA-7", "", "Öræfajökull"], "blank": ["", "", ""]}.items():
        assert theirs["inner"][name][...].tolist() == ours.group("inner")[name].whole().tolist() == expected
    assert (theirs["crs"][...], theirs["crs"].attrs["a"], theirs["inner"].attrs["title"]) == (0, 1.5, "within")


@pytest.mark.parametrize("chunk", [(1, 8), (1, 3), (2, 8)])
def test_a_mark_changes_with_its_own_map_alone(tmp_path, chunk):
    values = np.float32(np.random.default_rng(0).normal(size=(5, 8, 8)))
    before = write(tmp_path / "before", values, np.nan, chunk).marks
    values[3, 7, 7] = np.nextafter(values[3, 7, 7], np.float32(9))
    after = write(tmp_path / "after", values, np.nan, chunk).marks
    assert [one != other for one, other in zip(before, after, strict=True)] == [False, False, False, True, False]


def test_a_damaged_chunk_is_neither_read_nor_copied(tmp_path):
    values = np.float32(np.random.default_rng(0).normal(size=(2, 8, 8)))
    array = write(tmp_path / "one", values, np.nan)
    data = bytearray((file := tmp_path / "one" / "a" / "c.0.0.0").read_bytes())
    data[40] ^= 1
    file.write_bytes(data)
    for use in (array.whole, lambda: write(tmp_path / "copy", values, np.nan, source=array)):
        with pytest.raises(RobustsatError, match="a chunk of a does not decode"):
            use()


def test_a_chunk_without_checksum_that_is_cut_short_is_refused():
    body = chunks.encode(np.arange(99.0))[:-4]
    with pytest.raises(ValueError, match="cut short"):
        chunks.decode(body[:-9], [chunks.BYTES, chunks.BLOSC], np.dtype(float), (99,))


@pytest.mark.parametrize("side", [70, 200, 256, 300, 330, 512])
def test_an_index_is_packed_to_the_nearest_64th_in_under_ten_bits(tmp_path, side):
    index = np.float32(np.random.default_rng(0).normal(size=(2, side, side)))
    index[0, 0, :6] = 1e30, -1e30, 5000.3, -47.99, -131586, np.nan
    stored = packed(index, offset := offset_for(side**2))
    write(tmp_path, stored, np.nan)
    assert_rounded(np.float64(stored) - offset, index, atol=0)
    assert 8 * (tmp_path / "a" / "c.0.0.0").stat().st_size < 10 * index.size


def test_calibrated_counts_are_packed_without_loss_to_under_half_their_size(tmp_path):
    rng = np.random.default_rng(0)
    values = np.float32(np.sort(rng.uniform(200, 330, 1024))[rng.integers(500, 600, (3, 256, 256))])
    write(tmp_path, values, np.nan)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a")[...], values)
    assert (tmp_path / "a" / "c.0.0.0").stat().st_size < 0.4 * values.nbytes
