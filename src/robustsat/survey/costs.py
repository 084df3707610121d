"""What jobs are expected to cost, from the size of the grid and the number of scenes.

The rates are round figures from the benchmark, with room to spare. A retried job gets twice as much each time.
"""

from dataclasses import dataclass, replace

from robustsat.store.series import scenes_per_shard
from robustsat.study.archive import Archive

MB = 2**20
_START_S = 5.0
_READ_S = {
    "geotiff": 0.01,
    "netcdf": 0.01,
    "zarr": 0.01,
    "abi_l1b": 0.1,
    "seviri_l1b_hrit": 0.6,
}  # a scene; other readers take 3
_READER_MB = {"geotiff": 150, "netcdf": 150, "zarr": 450, "abi_l1b": 400}  # a worker; other readers take 1500
_STACK_BYTES_PER_CHANNEL, _STACK_OTHER_BYTES, _INDEX_BYTES = 2.8, 3.0, 3.6  # a cell, compressed
_ROW_BYTES, _ROW_S = 500, 3e-5  # a row of an earthquake catalogue


@dataclass(frozen=True)
class Cost:
    threads: int = 1
    mem_mb: int = 500
    cpu_s: float = _START_S
    scratch_mb: int = 100
    output_mb: float = 0.0

    @property
    def runtime_min(self) -> int:
        return int(10 + 4 * self.cpu_s / self.threads / 60)


def _buffer_mb(cells: int, scenes: int, bytes_per_cell: float) -> float:
    """What writers hold before they write a shard, and the copies made in writing it."""
    return min(scenes, scenes_per_shard(cells)) * cells * (bytes_per_cell + 16) / MB


def land(cells: int) -> Cost:
    return Cost(mem_mb=int(800 + 150 * cells / MB), cpu_s=_START_S + 1e-5 * cells, output_mb=16 * cells / MB)


def stack(archive: Archive, cells: int, scenes: int) -> Cost:
    channels, read_s = len(archive.channels), _READ_S.get(archive.reader, 3.0) + 1.5e-7 * cells
    threads = min(1 + int(scenes * read_s / 2), 8, scenes or 1)
    return Cost(
        threads,
        int(
            300
            + 150 * cells / MB
            + _buffer_mb(cells, scenes, 4 * channels + 25)
            + threads * (_READER_MB.get(archive.reader, 1500) + 250 * cells / MB)
        ),
        _START_S + scenes * read_s,
        100 + 1000 * threads * (archive.remote or archive.reader not in _READ_S),
        scenes * cells * (_STACK_BYTES_PER_CHANNEL * channels + _STACK_OTHER_BYTES) / MB + 14 * cells / MB,
    )


def tiled(cells: int, scenes: int, signals: int, folds: int, maps: int) -> Cost:
    """Clouds and references: the scenes go to scratch, and come back as tiles of bounded size."""
    cpu_s = _START_S + signals * scenes * (0.003 + cells * (2e-7 + 1e-8 * folds))
    spooled = 4 * cells * scenes * signals / MB
    threads = min(1 + int(cpu_s / 30), 4)
    memory = 500 + 400 * cells / MB + min(3 * spooled, 150 + 250 * threads) + min(40 * cells * maps / MB, 300)
    return Cost(threads, int(memory), cpu_s, int(100 + spooled), signals * maps * cells * 11 / MB)


def per_scene(cells: int, scenes: int, outputs: int, bytes_out: float = _INDEX_BYTES, passes: int = 1) -> Cost:
    """Indices and detections: one scene at a time, with a cache of references."""
    memory = (
        500
        + (350 + 30 * outputs) * cells / MB
        + _buffer_mb(cells, scenes, 4 * outputs)
        + min(16 * cells * scenes * outputs / MB, 270)
    )
    return Cost(
        1,
        int(memory),
        _START_S + passes * scenes * outputs * (0.004 + 3e-7 * cells),
        100,
        scenes * outputs * cells * bytes_out / MB,
    )


def with_contrast(cost: Cost, cells: int, scenes: int) -> Cost:
    """For a job that also weighs `scenes` scenes against the look-alikes of heat."""
    return replace(
        cost, mem_mb=int(cost.mem_mb + 350 * cells / MB), cpu_s=cost.cpu_s + scenes * (0.01 + 1.5e-6 * cells)
    )


def seismic(cells: int, scenes: int, years: int, shocks: int, catalogue_rows: int = 0) -> Cost:
    return Cost(
        1,
        int(700 + (cells * (1100 + years * (100 + 20 * shocks)) + _ROW_BYTES * catalogue_rows) / MB + scenes / 500),
        _START_S
        + (1 + shocks) * scenes * (0.01 + 3e-7 * cells)
        + shocks * cells * years * 1e-5
        + _ROW_S * catalogue_rows,
    )


def tables(rows: int, series: int = 0) -> Cost:
    """`series` counts the pairs of a target and a method that are summed up."""
    return Cost(mem_mb=int(500 + rows / 500), cpu_s=_START_S + 1e-4 * rows + 0.02 * series, output_mb=200 * rows / MB)


def report(cells: int, rows: int, targets: int) -> Cost:
    """`targets` are those with figures of their own."""
    cpu_s = 30 + 2e-4 * cells + 1e-4 * rows + 4 * targets
    return Cost(mem_mb=int(1000 + 600 * cells / MB + rows / 500), cpu_s=cpu_s, output_mb=30 + targets)
