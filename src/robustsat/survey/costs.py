"""What jobs are expected to cost, from the size of the grid and the number of scenes.

The rates are round figures from the benchmark, with room to spare. A retried job gets twice as much each time.
"""

from dataclasses import dataclass, replace

from robustsat.store.series import scenes_per_shard
from robustsat.study.archive import Archive
from robustsat.study.model import Study
from robustsat.survey.outline import Outline, Wildcards

USING_SCRATCH = ("build_stack", "find_cold_limits", "build_reference")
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
        cost,
        mem_mb=int(cost.mem_mb + 350 * cells / MB * bool(scenes)),
        cpu_s=cost.cpu_s + scenes * (0.01 + 1.5e-6 * cells),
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
    return Cost(mem_mb=int(500 + rows / 500), cpu_s=_START_S + 1e-4 * rows + 0.001 * series, output_mb=200 * rows / MB)


def report(cells: int, rows: int, targets: int) -> Cost:
    """`targets` are those with figures of their own."""
    cpu_s = 30 + 2e-4 * cells + 1e-4 * rows + 4 * targets
    return Cost(mem_mb=int(1000 + 600 * cells / MB + rows / 500), cpu_s=cpu_s, output_mb=30 + targets)


def of_job(rule: str, job: Wildcards, study: Study, archives: dict[str, Outline]) -> Cost:
    if "archive" in job:
        return _of_archive_job(rule, job, study, archives[job["archive"]])
    if rule == "test_earthquakes":
        assert study.seismic and study.seismic_archive
        archive, shocks = archives[study.seismic_archive], len(study.seismic.validation_years)
        months = archive.seismic_view(study.seismic).months
        scenes, years = sum(archive.scenes[month] for month in months), len({month[:4] for month in months})
        return seismic(archive.grid.size, scenes, years, shocks, archive.catalogue_rows)
    scenes = sum(sum(archive.scenes.values()) for archive in archives.values())
    rows = scenes * max(len(study.targets), 1) * max(1, *(len(one.needs.methods) for one in archives.values()))
    if rule == "write_report":
        cells = max(archive.grid.size for archive in archives.values())
        return report(cells, rows, min(len(study.targets), study.report.max_targets))
    series = len(study.targets) * len({name for archive in archives.values() for name in archive.methods["hotspot"]})
    return tables(scenes if rule == "list_scenes" else rows, series * (rule == "gather_hotspots"))


def _of_archive_job(rule: str, job: Wildcards, study: Study, archive: Outline) -> Cost:
    cells, scenes = archive.grid.size, sum(archive.scenes[month] for month in archive.months_of(job))
    signals, hot = archive.signals_of(job), len(archive.methods_of("hotspot", job))
    weighed = scenes * ("mir_contrast" in signals)
    match rule:
        case "mask_land":
            return land(cells)
        case "build_stack":
            return stack(archive.settings, cells, scenes)
        case "find_cold_limits":
            return tiled(cells, scenes, 1, 2, 1)
        case "mask_clouds":
            return per_scene(cells, scenes, 1, bytes_out=0.1)
        case "build_reference":
            folds, maps = archive.folds[job["calendar_month"]]
            return with_contrast(tiled(cells, scenes, len(signals), folds + 1, maps + 1), cells, weighed)
        case "compute_indices":
            return with_contrast(per_scene(cells, scenes, len(signals)), cells, weighed)
        case "detect_hotspots":
            return with_contrast(per_scene(cells, scenes, hot, bytes_out=0.1), cells, scenes)
        case "detect_plumes":
            return per_scene(cells, scenes, len(archive.methods_of("plume", job)), bytes_out=0.1)
    assert rule == "inject_sources" and study.evaluation, rule
    scenes = min(scenes, study.evaluation.max_scenes)
    with_lava = min(study.evaluation.max_lava_scenes / max(scenes, 1), 1)
    sources = sum(1 if shape == "point" else with_lava for shape, _ in study.evaluation.plantings)
    passes = round(sources * len(study.evaluation.powers_mw)) + 1
    return with_contrast(per_scene(cells, scenes, hot, 0, passes), cells, scenes * passes)


def of_study(study: Study, archives: dict[str, Outline]) -> list[Cost]:
    """Of each job in a whole run, for an estimate that needs no Snakemake."""
    plumes = any(archive.methods["plume"] for archive in archives.values())
    once = ["list_scenes", "gather_hotspots", "write_report", *["track_plumes"] * plumes]
    once += ["score_methods"] * bool(study.evaluation) + ["test_earthquakes"] * bool(study.seismic)
    jobs: list[tuple[str, Wildcards]] = [(rule, {}) for rule in once]
    for name, one in archives.items():
        stacked, monthly = ([{"month": month} for month in months] for months in (one.scenes, one.judged))
        yearly, signals = [{"calendar_month": month} for month in one.folds], bool(one.setup.signals)
        rules: dict[str, list[dict[str, str]]] = {
            "mask_land": [{}],
            "build_stack": stacked,
            "find_cold_limits": yearly * (one.screened and study.clouds_of(name).cold),
            "mask_clouds": monthly * one.screened,
            "build_reference": yearly * signals,
            "compute_indices": monthly * signals,
            "detect_hotspots": monthly * bool(one.methods["hotspot"]),
            "detect_plumes": monthly * bool(one.methods["plume"]),
            "inject_sources": [{}] * bool(study.evaluation and one.methods["hotspot"]),
        }
        jobs += [(rule, job | {"archive": name}) for rule, each in rules.items() for job in each]
    return [of_job(rule, job, study, archives) for rule, job in jobs]
