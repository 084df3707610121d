"""What jobs are expected to cost, from the size of the grid and the number of scenes.

Time and disk are round figures from the benchmark. Memory, and the time that a job asks for, have room to spare. A
retried job gets twice as much each time.
"""

from dataclasses import dataclass, replace

from robustsat.stages.build_stack import waiting_workers
from robustsat.stages.spool import SPOOL_BYTES
from robustsat.study.archive import Archive
from robustsat.study.bands import GRIDDED_READERS
from robustsat.study.model import Study
from robustsat.survey.outline import Download, History, Outline, Wildcards

USING_SCRATCH = ("build_stack", "fetch_stack", "find_cold_limits", "build_reference")
MB = 2**20
_START_S = 0.1  # of a forked job
_RUN_S = 6.0  # Snakemake, and the imports of all jobs
_SLOWEST_READ_S = 3.0  # a scene that is downloaded, unpacked or read whole by satpy
_READ_S = {
    **dict.fromkeys(("netcdf", "zarr"), 0.001),
    **dict.fromkeys(("geotiff", "seviri_l1b_native", "seviri_l1b_hrit", "abi_l1b"), 0.003),
    **dict.fromkeys(("modis_l1b", "viirs_sdr", "avhrr_l1b_gaclac", "avhrr_l1b_aapp", "avhrr_l1b_eps"), 0.07),
}  # a channel of a scene; other readers take 0.3
_READER_MB = {"geotiff": 150, "netcdf": 150, "zarr": 450, "abi_l1b": 400}  # a worker; other readers take 1500
_STACK_BYTES_PER_CHANNEL, _STACK_OTHER_BYTES, _INDEX_BYTES = 2.1, 0.7, 1.25  # a cell, compressed
_STORE_BYTES, _STORE_CELL_BYTES = 20_000, 10  # metadata and coordinates
_CLOUD_S, _INDEX_S, _HEAT_S, _PLUME_S = (4e-4, 5e-8), (1.5e-4, 2.5e-8), (1.5e-3, 9e-8), (2e-3, 1.2e-7)
_TARGET_S, _TARGET_CELL_S = 3e-5, 8e-10  # a row of activity.csv; looking for an eruption cloud, in cloudy weather
LINK_BYTES_S, _REQUEST_S, _REQUESTS_IN_PARTS = 1e7, 0.15, 6  # a guess at the network; requests for a file
_ROW_BYTES, _ROW_S = 500, 3e-5  # a row of an earthquake catalogue


@dataclass(frozen=True)
class Cost:
    threads: int = 1
    mem_mb: int = 500
    cpu_s: float = _START_S
    scratch_mb: int = 100
    output_mb: float = 0.0
    spare_s: float = 0.0  # that it may take besides

    @property
    def runtime_min(self) -> int:
        return int(10 + (12 * self.cpu_s + 4 * self.spare_s) / self.threads / 60)


def _stores_mb(cells: int, count: int = 1) -> float:
    return count * (_STORE_BYTES + _STORE_CELL_BYTES * cells) / MB


def land(cells: int) -> Cost:
    return Cost(mem_mb=int(800 + 150 * cells / MB), cpu_s=1 + 5e-6 * cells, output_mb=_stores_mb(cells))


def stack(archive: Archive, cells: int, scenes: int, unpacking_s: float = 0.0) -> Cost:
    """`unpacking_s` is for a scene."""
    channels, gridded = len(archive.channels), archive.reader in GRIDDED_READERS
    read_s = channels * (_READ_S.get(archive.reader, 0.3) + 3e-8 * cells) + 1.5e-7 * cells + unpacking_s
    slowest_s = _SLOWEST_READ_S * (bool(archive.remote) or not gridded)
    threads = min(1 + int(scenes * (read_s + slowest_s / 10) / 2), 8, scenes or 1)
    reader_mb, waiting = _READER_MB.get(archive.reader, 1500), waiting_workers(archive)
    return Cost(
        threads,
        int(400 + 400 * cells / MB + threads * (reader_mb + 250 * cells / MB)) + _waiting_mb(waiting, cells),
        _START_S + scenes * read_s,
        100 + 1000 * threads * bool(slowest_s),
        scenes * (cells * (_STACK_BYTES_PER_CHANNEL * channels + _STACK_OTHER_BYTES) + 1000) / MB + _stores_mb(cells),
        scenes * slowest_s,
    )


def _waiting_mb(workers: int, cells: int) -> int:
    return int(workers * (100 + 250 * cells / MB))


def download_s(download: Download) -> float:
    """At `LINK_BYTES_S`."""
    requests = download.files * (_REQUESTS_IN_PARTS if download.in_parts else 1)
    return max(download.size / LINK_BYTES_S, requests * _REQUEST_S / max(download.connections, 1))


def fetched_stack(archive: Archive, cells: int, scenes: int, download: Download, unpacking_s: float) -> Cost:
    read = stack(archive, cells, download.scenes, unpacking_s)
    cpu_s = read.cpu_s + 1e-8 * download.size + 0.015 * download.files
    whole_mb = 1500 if download.in_parts else 700 * download.connections
    return Cost(
        2 if download.scenes > 1 else 1,
        int(400 + 400 * cells / MB) + _waiting_mb(download.connections, cells) + whole_mb,
        cpu_s,
        100 + int(download.scratch / MB),
        stack(archive, cells, scenes).output_mb,
        3 * download_s(download),
    )


def tiled(cells: int, history: History, signals: int, held_out: bool = True) -> Cost:
    """Clouds and references: a few slots go to scratch, and come back as tiles of bounded size."""
    maps = history.slots + history.folds * held_out
    cpu_s = _START_S + signals * (history.scenes * (1e-4 + 2.5e-8 * cells) + maps * (4e-4 + 8e-8 * cells))
    spooled = 4 * cells * history.longest * signals / MB
    threads = min(1 + int(cpu_s / 60), 4)
    memory = (
        600 + 400 * cells / MB + min(3 * spooled + 32 * cells * maps / max(history.slots, 1) / MB, 200 + 250 * threads)
    )
    output_mb = signals * (maps * cells * (9 if held_out else 4) / MB + _stores_mb(cells, 1 + held_out))
    return Cost(threads, int(memory), cpu_s, int(100 + 2 * max(spooled, SPOOL_BYTES / MB)), output_mb)


def per_scene(cells: int, scenes: int, outputs: int, rate: tuple[float, float], bytes_out: float = 0.05) -> Cost:
    """Clouds, indices and detections: one scene at a time, with a cache of references.

    `rate` is the time for an output of a scene, and for each of its cells.
    """
    return Cost(
        1,
        int(600 + (350 + 30 * outputs) * cells / MB + min(24 * cells * scenes * outputs / MB, 270)),
        _START_S + scenes * outputs * (rate[0] + rate[1] * cells),
        100,
        scenes * outputs * cells * bytes_out / MB + _stores_mb(cells, outputs),
    )


def with_contrast(cost: Cost, cells: int, scenes: int, share: float = 1.0) -> Cost:
    """For a job that also weighs `scenes` scenes against the look-alikes of heat; all but a `share` may be handed to
    it."""
    whole_s = scenes * (0.002 + 1.5e-7 * cells)
    return replace(
        cost,
        mem_mb=int(cost.mem_mb + 350 * cells / MB * bool(scenes)),
        cpu_s=cost.cpu_s + share * whole_s,
        spare_s=cost.spare_s + (1 - share) * whole_s,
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
    return Cost(mem_mb=int(500 + rows / 500), cpu_s=_START_S + 2e-5 * rows + 0.001 * series, output_mb=200 * rows / MB)


def report(cells: int, rows: int, targets: int, drawn: int) -> Cost:
    """Every target has a page, and those that are `drawn` have figures too."""
    cpu_s = 3 + 4e-5 * cells + 2e-5 * rows + 0.01 * targets + 2 * drawn
    return Cost(
        mem_mb=int(1000 + 600 * cells / MB + rows / 500),
        cpu_s=cpu_s,
        output_mb=1 + drawn + 0.025 * targets + 700 * min(cells, 320**2) / MB,
        spare_s=60,
    )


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
        return report(cells, rows, len(study.targets), study.report.drawn(len(study.targets)))
    series = len(study.targets) * len({name for archive in archives.values() for name in archive.methods["hotspot"]})
    return tables(scenes if rule == "list_scenes" else rows, series * (rule == "gather_hotspots"))


def _of_archive_job(rule: str, job: Wildcards, study: Study, archive: Outline) -> Cost:
    cells, scenes = archive.grid.size, sum(archive.scenes[month] for month in archive.months_of(job))
    signals, hot = archive.signals_of(job), len(archive.methods_of("hotspot", job))
    weighed = "mir_contrast" in signals
    match rule:
        case "mask_land":
            return land(cells)
        case "build_stack":
            return stack(archive.settings, cells, scenes, archive.unpacking_s)
        case "fetch_stack":
            return fetched_stack(archive.settings, cells, scenes, archive.downloads[job["month"]], archive.unpacking_s)
        case "find_cold_limits":
            return tiled(cells, archive.histories[job["calendar_month"]], 1, held_out=False)
        case "mask_clouds":
            return per_scene(cells, scenes, 1, _CLOUD_S)
        case "build_reference":
            history = archive.histories[job["calendar_month"]]
            return with_contrast(tiled(cells, history, len(signals)), cells, history.scenes * weighed, share=0)
        case "compute_indices":
            return with_contrast(
                per_scene(cells, scenes, len(signals), _INDEX_S, _INDEX_BYTES), cells, scenes * weighed
            )
        case "detect_hotspots":
            handed = "mir_contrast" in archive.setup.signals
            rate = _HEAT_S[0] + _TARGET_S * len(archive.setup.targets), _HEAT_S[1]
            return with_contrast(per_scene(cells, scenes, hot, rate, 0.3), cells, scenes, 0 if handed else 0.5)
        case "detect_plumes":
            rate = _PLUME_S[0], _PLUME_S[1] + _TARGET_CELL_S * len(archive.setup.targets)
            return per_scene(cells, scenes, len(archive.methods_of("plume", job)), rate)
    assert rule == "inject_sources" and study.evaluation, rule
    scenes = min(scenes, study.evaluation.max_scenes)
    with_lava = min(study.evaluation.max_lava_scenes / max(scenes, 1), 1)
    sources = sum(1 if shape == "point" else with_lava for shape, _ in study.evaluation.plantings)
    passes = round(sources * len(study.evaluation.powers_mw)) + 1
    return with_contrast(per_scene(cells, scenes * passes, hot, _HEAT_S, 0), cells, scenes * passes)


def of_study(study: Study, archives: dict[str, Outline]) -> list[Cost]:
    """Of each job in a whole run, for an estimate that needs no Snakemake."""
    plumes = any(archive.methods["plume"] for archive in archives.values())
    once = ["list_scenes", "gather_hotspots", "write_report", *["track_plumes"] * plumes]
    once += ["score_methods"] * bool(study.evaluation) + ["test_earthquakes"] * bool(study.seismic)
    jobs: list[tuple[str, Wildcards]] = [(rule, {}) for rule in once]
    for name, one in archives.items():
        stacked, monthly = ([{"month": month} for month in months] for months in (one.scenes, one.judged))
        yearly, signals = [{"calendar_month": month} for month in one.histories], bool(one.setup.signals)
        rules: dict[str, list[dict[str, str]]] = {
            "mask_land": [{}],
            "fetch_stack" if one.settings.source else "build_stack": stacked,
            "find_cold_limits": yearly * (one.screened and study.clouds_of(name).cold),
            "mask_clouds": monthly * one.screened,
            "build_reference": yearly * signals,
            "compute_indices": monthly * signals,
            "detect_hotspots": monthly * bool(one.methods["hotspot"]),
            "detect_plumes": monthly * bool(one.methods["plume"]),
            "inject_sources": [{}] * bool(study.evaluation and one.methods["hotspot"]),
        }
        jobs += [(rule, job | {"archive": name}) for rule, each in rules.items() for job in each]
    first, *others = (of_job(rule, job, study, archives) for rule, job in jobs)
    return [replace(first, cpu_s=first.cpu_s + _RUN_S), *others]
