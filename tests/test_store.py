import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from robustsat.errors import RobustsatError
from robustsat.store import series, tables
from robustsat.store.files import recover
from robustsat.store.stack import Stack, write_stack
from robustsat.store.zarr_io import provenance
from tests.support import REPOSITORY, assert_rounded, make_scene, square_grid

GRID = square_grid(8)
TIMES = [datetime(1980, 11, 1) + timedelta(hours=6 * step, seconds=step) for step in range(23)]


def write(path, fail_at=None):
    with write_stack(path, GRID, provenance("test", simulated=False)) as stack:
        for at, time in enumerate(TIMES):
            if at == fail_at:
                raise OSError(28, "No space left on device")
            stack.append(make_scene(GRID, time, tir11=200 + at, **({"mir": 500 + at} if at > 12 else {})))


@pytest.mark.parametrize(("chunk", "shard"), [(64, 64), (128, 256), (2**18, 2**23)])
def test_plain_xarray_reads_what_was_written_whatever_the_chunks(tmp_path, monkeypatch, chunk, shard):
    monkeypatch.setattr(series, "CHUNK_CELLS", chunk)
    monkeypatch.setattr("robustsat.store.array_writer.SHARD_CELLS", shard)
    write(tmp_path / "s.zarr")
    data = xr.open_zarr(tmp_path / "s.zarr")
    assert data["time"].values.astype("datetime64[s]").tolist() == TIMES
    np.testing.assert_array_equal(data["tir11"][:, 3, 4], 200 + np.arange(23))
    np.testing.assert_array_equal(data["mir"][:, 3, 4], np.where(np.arange(23) > 12, 500 + np.arange(23), np.nan))
    assert data["mir"].lat.shape == (8, 8)
    assert data["crs"].attrs["grid_mapping_name"] == "lambert_azimuthal_equal_area"
    assert [Stack(tmp_path / "s.zarr").scene(at).channels for at in (12, 13)] == [["tir11"], ["mir", "tir11"]]


def test_a_failed_write_leaves_the_earlier_store_and_no_other(tmp_path):
    write(tmp_path / "s.zarr")
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "s.zarr", fail_at=5)
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]
    assert Stack(tmp_path / "s.zarr").times == TIMES


def test_a_swap_cut_short_is_undone(tmp_path):
    write(tmp_path / "s.zarr")
    (tmp_path / "s.zarr").rename(tmp_path / ".s.zarr.old")
    recover(tmp_path / "s.zarr")
    assert Stack(tmp_path / "s.zarr").times == TIMES


def test_a_newer_format_is_refused(tmp_path):
    write(tmp_path / "s.zarr")
    metadata = json.loads((tmp_path / "s.zarr" / "zarr.json").read_text())
    metadata["attributes"]["robustsat_format_version"] = 4
    (tmp_path / "s.zarr" / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(RobustsatError, match=r"format version 4.*Upgrade"):
        Stack(tmp_path / "s.zarr")


def test_stores_of_format_1_still_open(tmp_path):
    """The archive holds the results of `small_study` as version 0.1.0 wrote them. It is never written again."""
    import robustsat
    from robustsat.report.run import Run
    from robustsat.store.layout import Layout

    zipfile.ZipFile(REPOSITORY / "tests" / "data" / "format-1.zip").extractall(tmp_path)
    results = robustsat.open_results(tmp_path)
    assert results.stack().sizes == {"time": 14, "y": 20, "x": 20}
    assert results.mask("rst_mir")["mask"].sel(time="2020-07-10 01:00")[10, 10] == 1
    observation = Run(Layout(tmp_path), results.summary).archives["a"].viewer.at(datetime(2020, 7, 10, 1))
    np.testing.assert_array_equal(observation.index("mir"), results.index("mir")[9])
    assert observation.index("mir")[10, 10] > 20


@pytest.mark.parametrize("later", ["format-2", "format-3"])
def test_stores_of_later_formats_still_open_and_say_what_those_of_format_1_do(tmp_path, later):
    """Likewise, as the first release with that format wrote them."""
    import robustsat

    for name in ("format-1", later):
        zipfile.ZipFile(REPOSITORY / "tests" / "data" / f"{name}.zip").extractall(tmp_path / name)
    first, second = (robustsat.open_results(tmp_path / name) for name in ("format-1", later))
    assert_rounded(second.index("mir"), first.index("mir"), atol=0)
    np.testing.assert_array_equal(second.reference("mir", 7)["std"], first.reference("mir", 7)["std"])
    for at in range(14):
        scenes = [Stack(tmp_path / name / "stacks/a/2020-07.zarr").scene(at) for name in ("format-1", later)]
        np.testing.assert_array_equal(*(scene["mir"] for scene in scenes))


def test_a_column_is_written_as_its_cells_are(tmp_path):
    columns = {
        "floats": [1 / 3, float("nan"), float("-inf"), float("inf"), -0.0, 1e-9],
        "mixed": [1, True, 1.0, None, "1", np.float32(0.1)],
        "flags": [True, None, False, True, None, None],
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    tables.write_table(tmp_path / "t.csv", [*columns, "absent"], rows)
    lines = ["0.3333333,1,true,", ",true,,", ",1,false,", ",,true,", "-0,1,,", "1e-09,0.1,,"]
    assert (tmp_path / "t.csv").read_text().splitlines()[1:] == lines


def test_text_in_tables_is_never_a_formula_and_comes_back_whole(tmp_path):
    names = ["=1+1", "@x", "-2", 'a,"b"\nc', "NA", "007"]
    tables.write_table(tmp_path / "t.csv", ["target", "lon"], [{"target": name, "lon": -1.5} for name in names])
    assert "\n'=1+1,-1.5\n" in (tmp_path / "t.csv").read_text()
    assert tables.read_frame(tmp_path / "t.csv")["target"].tolist() == names
    assert [row["target"] for row in tables.read_rows(tmp_path / "t.csv")] == names
