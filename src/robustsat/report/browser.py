"""The scene browser's data: small PNG layers in script files, which a page can load from disk a few at a time."""

import base64
import io
import zlib
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from robustsat.clock.times import iso
from robustsat.imagery.scene import Scene
from robustsat.imagery.sensors import VALUE
from robustsat.methods.heat.evaluate.evaluation import evenly
from robustsat.methods.registry import METHODS
from robustsat.report.composites import composite, grey, indexed
from robustsat.report.failures import Failure, cause, guard, reported
from robustsat.report.maps import INDEX_SCALE, MapFrame, block_max, surround
from robustsat.report.run import ArchiveRun, Run
from robustsat.store.files import replacing_file, to_json

FRAMES_PER_FILE = 10
_MAX_SIDE, _OUTLINE_SIDE = 320, 640
_LEVELS, _COLOURS = 63, 127


def choose_times(archive: ArchiveRun, most: int) -> list[datetime]:
    """Up to half for each method's strongest scenes, and the rest spread evenly."""
    if len(archive.times) <= most:
        return archive.times
    share = most // 2 // max(len(archive.methods), 1)
    strong = {time for method in archive.methods for time in archive.strongest(method, share)}
    return sorted({*strong, *evenly([time for time in archive.times if time not in strong], most - len(strong))})


def _step(frame: MapFrame) -> int:
    return -(-max(frame.grid.shape) // _MAX_SIDE)


def _north_up(values: np.ndarray, frame: MapFrame) -> np.ndarray:
    return values[:: -1 if frame.south_up else 1, :: -1 if frame.east_left else 1]


def _shrink(values: np.ndarray, frame: MapFrame) -> np.ndarray:
    return _north_up(block_max(values, _step(frame)), frame)


def _png(levels: np.ndarray, palette: np.ndarray) -> str:
    """A data URI. Level 0 is transparent."""
    image, buffer = Image.fromarray(np.ascontiguousarray(levels, np.uint8)), io.BytesIO()
    image.putpalette(np.vstack([[0, 0, 0], palette]).astype(np.uint8).tobytes())
    image.save(buffer, "PNG", transparency=0, compress_type=zlib.Z_RLE)  # quick, and small for noise
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _layer(values: np.ndarray, frame: MapFrame, style: dict[str, Any]) -> str:
    return _png(*indexed(_shrink(values, frame), _LEVELS, **style))


def _composite(scene: Scene, frame: MapFrame) -> dict[str, str]:
    """Of the middle cell of each block, since the highest would have no true colour."""
    step = _step(frame)
    middles = (np.minimum(np.arange(0, side, step) + step // 2, side - 1) for side in scene.shape)
    picture = composite(scene, np.ix_(*middles))
    levels, palette = picture.indexed(_LEVELS if picture.style else _COLOURS)
    return {"image": _png(_north_up(levels, frame), palette), "scale": picture.key}


def _around(cells: np.ndarray) -> str:
    """A white line in a black casing, finer than the cells. The picture's edge closes it."""
    finer = _OUTLINE_SIDE // max(cells.shape)
    whole = cells.repeat(finer, axis=0).repeat(finer, axis=1)
    inside = np.zeros_like(whole)
    inside[1:-1, 1:-1] = whole[1:-1, 1:-1]
    levels = np.zeros(inside.shape, np.uint8)
    surround(levels, inside, (1, 2, 2, 1))
    return _png(levels, np.array([[0, 0, 0], [255, 255, 255]]))


def _finding(archive: ArchiveRun, method: str, time: datetime) -> dict[str, Any]:
    mask, plume = archive.mask(method, time), METHODS[method].kind == "plume"
    count, image = int(np.count_nonzero(mask == 1)), None
    if count:
        cells = _shrink(mask == 1, archive.frame)
        image = _around(cells) if plume else _png(cells, np.array([[240, 228, 66]]))
    return {"cells": count, "judged": bool((mask >= 0).any()), "image": image} | ({"outline": True} if plume else {})


def _frame(archive: ArchiveRun, time: datetime, signal: str | None) -> dict[str, Any]:
    observation, frame = archive.viewer.at(time), archive.frame
    picture = grey(observation.scene, (VALUE,) * (signal == VALUE))
    index = observation.index(signal) if signal else np.full((1, 1), np.nan)
    return {
        "image": _layer(picture.values, frame, picture.style),
        "scale": picture.key,
        "index": _layer(index, frame, INDEX_SCALE) if np.isfinite(index).any() else None,
        "methods": {method: _finding(archive, method, time) for method in archive.methods},
    } | ({"composite": _composite(observation.scene, frame)} if archive.of_kind("plume") else {})


def write_browsers(run: Run, folder: Path) -> list[dict[str, Any] | Failure]:
    """For each archive with scenes, what the page needs to know about its browser; and before it, what failed."""
    parts: list[dict[str, Any] | Failure] = []
    for number, archive in enumerate(run.archives.values()):
        with guard(f"{archive.name}: the scene browser", parts.append):
            if archive.times:
                times, signals = choose_times(archive, run.study.report.max_scenes), list(archive.viewer.setup.signals)
                signal = "mir" if "mir" in signals else next(iter(signals), None)
                description = _description(archive, number, times, signal)
                parts += [*_write_frames(archive, number, times, signal, folder), description]
    return parts


def _write_frames(
    archive: ArchiveRun, number: int, times: list[datetime], signal: str | None, folder: Path
) -> list[Failure]:
    """Writes scenes/<number>-<n>.js. Frames that fail say so in the browser, and are reported as one."""
    failed: list[datetime] = []
    first_error = None
    for at in range(0, len(times), FRAMES_PER_FILE):
        name, frames = f"{number}-{at // FRAMES_PER_FILE}", []
        for time in times[at : at + FRAMES_PER_FILE]:
            try:
                frames.append(_frame(archive, time, signal))
            except Exception as error:
                frames.append({"failure": cause(error), "scale": "No picture", "methods": {}})
                failed.append(time)
                first_error = first_error or error
        with replacing_file(folder / "scenes" / f"{name}.js") as stream:
            stream.write(f"robustsatFrames({to_json(name)}, {to_json(frames)});\n")
    if first_error is None:
        return []
    more = f" and {len(failed) - 1:,} more" * (len(failed) > 1)
    return [reported(f"{archive.name}: the browser's scene of {iso(failed[0])}{more}", first_error)]


def _description(archive: ArchiveRun, number: int, times: list[datetime], signal: str | None) -> dict[str, Any]:
    position = {time: at for at, time in enumerate(times)}
    methods = sorted(archive.methods, key=lambda name: (name != archive.main_method, METHODS[name].kind))
    flagged = {
        name: sorted(position[t] for t in archive.strongest(name, len(archive.times)) if t in position)
        for name in methods
    }
    first = next((position[t] for name in methods for t in archive.strongest(name, 1) if t in position), 0)
    return {
        "number": number,
        "name": archive.name,
        "signal": signal,
        "times": [iso(time) for time in times],
        "total": len(archive.times),
        "methods": methods,
        "flagged": flagged,
        "first": first,
        "perFile": FRAMES_PER_FILE,
        "outline": _outline(archive.frame),
    }


def _outline(frame: MapFrame) -> dict[str, Any]:
    """Coast, graticule and targets as SVG, in a box 1000 wide."""
    rows, cols = frame.grid.shape
    height = 1000 * frame.height_per_width

    def place(points: np.ndarray) -> np.ndarray:
        share = (points + 0.5) / [cols, rows]
        return np.where([frame.east_left, frame.south_up], 1 - share, share) * [1000, height]

    def path(lines: list[np.ndarray]) -> str:
        return "".join(
            "M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in place(line[:: 1 + len(line) // 2000])) for line in lines
        )

    rings = [np.column_stack(frame.ring(target)[::-1]) for target in frame.targets]
    labels = [(place(np.array([at, 0.0]))[0] + 4, height - 8, text) for at, text in frame.ticks("x").items()]
    labels += [(6, place(np.array([0.0, at]))[1] - 4, text) for at, text in frame.ticks("y").items()]
    labels += [
        (*(place(ring).max(axis=0)[0] + 6, place(ring).mean(axis=0)[1]), target.name)
        for ring, target in zip(rings, frame.targets, strict=True)
    ]
    return {
        "height": round(height),
        "coast": path(frame.coast),
        "graticule": path([p for *_, parts in frame.graticule for p in parts]),
        "targets": path(rings),
        "labels": [(round(x), round(y), text) for x, y, text in labels],
    }
