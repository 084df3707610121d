"""Reading and clipping, each beside its baseline."""

import shutil
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import satpy
from astropy.stats import sigma_clip
from pyresample import create_area_def

from benchmarks.common import Row, one_core, seconds
from robustsat.archive.inventory import take_inventory
from robustsat.archive.reading import SceneReader
from robustsat.archive.source import Source
from robustsat.archive.stacking import MonthBuilder
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import READERS
from robustsat.rst.clip import clipped_statistics
from robustsat.store.zarr_io import provenance
from robustsat.study.archive import Archive

WASHINGTON = Grid.from_bounds((-121.5, 46.5, -117.5, 48.8), 2.5, None)
ETNA = Grid.from_bounds((14.2, 37.1, 15.8, 38.3), 1, None)


def plain_satpy_s(archive: Archive, source: Source, names: list[str], grid: Grid, repeats: int) -> float:
    """One turn of a plain loop: open, load, resample to nearest, compute."""
    half = (grid.x[1] - grid.x[0]) / 2
    area = create_area_def(
        "grid",
        grid.crs,
        shape=grid.shape,
        area_extent=(grid.x[0] - half, grid.y[-1] - half, grid.x[-1] + half, grid.y[0] + half),
    )

    def once() -> None:
        scene = satpy.Scene([f"{archive.path}/{name}" for name in source.names], reader=archive.reader)
        scene.load(names, **READERS[archive.reader].query)
        scene.resample(area, resampler="nearest", radius_of_influence=10000).compute()

    return seconds(once, repeats)


def stack_s(archive: Archive, sources: Sequence[Source], folder: Path, workers: int = 1) -> float:
    shutil.rmtree(folder / "2020-09.zarr", ignore_errors=True)
    builder = MonthBuilder(folder / "2020-09.zarr", archive, WASHINGTON, folder)
    taken = seconds(lambda: builder.build(list(sources), provenance("benchmark", False), workers, lambda *_: None))
    assert len(builder.ledger["scenes"]) == len(sources)
    return taken


def compared(work: str, ours_s: float, baseline_s: float, baseline: str, target: str) -> Row:
    return (
        work,
        f"{1000 * ours_s:,.0f} ms",
        f"{baseline}: {1000 * baseline_s:,.0f} ms",
        f"{baseline_s / ours_s:.1f} times",
        target,
    )


def abi(samples: Path, folder: Path) -> Iterator[Row]:
    archive = Archive(reader="abi_l1b", path=str(samples / "goes17-washington-2020" / "l1b"))
    sources = take_inventory(archive, {}).by_month()["2020-09"]
    with one_core():
        few, all_of_them = (min(stack_s(archive, part, folder) for _ in range(3)) for part in (sources[:6], sources))
        baseline = plain_satpy_s(archive, sources[-1], ["C07", "C14", "C15"], WASHINGTON, 8)
    yield compared(
        "ABI to stack, an added scene, one core",
        (all_of_them - few) / (len(sources) - 6),
        baseline,
        "satpy loop",
        "8, aim 20",
    )


def clipping(*_: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values = rng.normal(290, 2, (300, 256, 256)).astype(np.float32)
    values -= (rng.random(values.shape) < 0.1) * rng.uniform(10, 40, values.shape).astype(np.float32)
    values[rng.random(values.shape) < 0.1] = np.nan

    def astropy() -> list[np.ndarray]:
        kept = sigma_clip(values, 3, maxiters=None, cenfunc="mean", stdfunc="std", axis=0, masked=False)
        return [
            np.nanmean(kept, axis=0),
            np.nanstd(kept, axis=0),
            np.nanmin(kept, axis=0),
            np.isfinite(kept).sum(axis=0),
        ]

    equal = np.isclose(clipped_statistics(values), astropy(), rtol=1e-4).all(axis=0).mean()
    with one_core():
        yield compared(
            f"Clipping 300 x 256 x 256, one thread ({equal:.2%} of cells equal)",
            seconds(lambda: clipped_statistics(values), 5),
            seconds(astropy, 3),
            "astropy",
            "10",
        )


def two_cores(samples: Path, folder: Path) -> Iterator[Row]:
    (raw := folder / "raw").mkdir()
    for step in range(600):
        time = datetime(2020, 9, 1) + timedelta(minutes=5 * step)
        for file in (samples / "goes17-washington-2020" / "l1b").glob("*_s20202521101*"):
            with h5py.File(
                shutil.copyfile(file, raw / file.name.replace("_s20202521101", f"_s{time:%Y%j%H%M}")), "r+"
            ) as data:
                data.attrs["time_coverage_start"] = np.bytes_(f"{time:%Y-%m-%dT%H:%M:%S}.0Z")
    for label, kwargs, count in (
        ("directly", {}, 600),
        ("through satpy", {"clip_negative_radiances": False}, 80),
    ):
        archive = Archive(reader="abi_l1b", path=str(raw), reader_kwargs=kwargs)
        sources = take_inventory(archive, {}).sources[:count]
        SceneReader(archive, WASHINGTON, folder).read(sources[0])
        with one_core():
            alone = stack_s(archive, sources, folder)
        yield compared(
            f"Two cores in one month, ABI {label}, a scene",
            stack_s(archive, sources, folder, 2) / count,
            alone / count,
            "one core",
            "1.7",
        )
