"""Results in the formats that GIS programs open."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from robustsat.clock.times import iso, now
from robustsat.errors import RobustsatError, suggestion
from robustsat.imagery.sensors import VALUE
from robustsat.methods.plumes.measure.objects import is_candidate
from robustsat.results import Results
from robustsat.store import cf
from robustsat.store.files import read_json, replacing_file, to_json
from robustsat.store.tables import read_rows
from robustsat.store.zarr_io import SIMULATED_NOTICE

RASTER_ENDINGS, VECTOR_ENDINGS = (".tif", ".tiff", ".nc"), (".geojson", ".json", ".kml")
_TOLERANCE = timedelta(minutes=30)
_TEXT = ("archive", "time", "method", "target", "effusion_status")
Feature = dict[str, Any]


def nearest_time(times: list[datetime], wanted: datetime | None) -> datetime:
    """The scene within half an hour; or, for a bare date, that day's only scene."""
    if not times:
        raise RobustsatError("These results hold no scene.")
    if wanted is None:
        raise RobustsatError(
            f"Give --time. The scenes run from {iso(times[0])} to {iso(times[-1])}; scenes.csv lists them."
        )
    nearest, same_day = (
        min(times, key=lambda time: abs(time - wanted)),
        [time for time in times if time.date() == wanted.date()],
    )
    if wanted.time() == datetime.min.time() and len(same_day) == 1:
        return same_day[0]
    if abs(nearest - wanted) > _TOLERANCE:
        raise RobustsatError(f"--time: no scene is within 30 minutes of {iso(wanted)}. The nearest is {iso(nearest)}.")
    return nearest


def export_map(
    results: Results,
    path: Path,
    archive: str | None,
    index: str | None,
    mask: str | None,
    wanted: datetime | None,
) -> datetime:
    series = results.index(index, archive) if index else results.mask(str(mask), archive)["mask"]
    time = nearest_time(series["time"].values.astype("datetime64[s]").tolist(), wanted)
    scene, simulated = series.sel(time=[time]).load(), bool(series.attrs["simulated"])
    attrs = {
        "title": f"{'Index' if index else 'Detections'} of {index or mask}",
        "time": iso(time),
        "simulated": int(simulated),
    }
    attrs |= {"signal_units": scene.attrs["signal_units"]} if "signal_units" in scene.attrs else {}
    attrs |= {"comment": SIMULATED_NOTICE} if simulated else {}
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".nc":
        history = f"{iso(now())} exported by {cf.DECLARATION['source']}"
        dataset = scene.to_dataset().reset_coords("crs").assign_attrs(**cf.DECLARATION, **attrs, history=history)
        dataset.to_netcdf(path, encoding={scene.name: {"zlib": True}})
    else:
        if not index:
            attrs |= {"flag_values": scene.attrs["flag_values"].tolist(), "flag_meanings": scene.attrs["flag_meanings"]}
        _write_cog(path, scene[0], attrs)
    return time


def _write_cog(path: Path, scene: Any, tags: dict[str, Any]) -> None:
    import rasterio

    scene = scene.sortby("x").sortby("y", ascending=False)
    x, y = scene["x"].values, scene["y"].values
    dx, dy = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (x, y))
    if not (np.allclose(np.diff(x), dx, rtol=0.01) and np.allclose(np.diff(y), dy, rtol=0.01)):
        raise RobustsatError("This grid is not evenly spaced, which GeoTIFF cannot hold. Export it as .nc.")
    place = {
        "crs": scene["crs"].attrs["crs_wkt"],
        "transform": rasterio.Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2),
    }
    nodata = np.nan if scene.dtype.kind == "f" else -1
    with rasterio.open(
        path,
        "w",
        driver="COG",
        width=len(x),
        height=len(y),
        count=1,
        dtype=scene.dtype,
        nodata=nodata,
        compress="deflate",
        overview_resampling="nearest",
        **place,
    ) as raster:
        raster.write(scene.values, 1)
        raster.update_tags(**tags)


def _features(folder: Path) -> Iterator[Feature]:
    for row in read_rows(folder / "hotspots.csv"):
        properties = {name: text if name in _TEXT else json.loads(text or "null") for name, text in row.items()}
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [properties["lon"], properties["lat"]]},
            "properties": {"kind": "hotspot", **properties},
        }
    for feature in read_json(folder / "plumes.geojson", {"features": []})["features"]:
        yield feature | {"properties": {"kind": "plume", **feature["properties"]}}


def export_detections(
    results: Results,
    folder: Path,
    path: Path,
    archive: str | None,
    method: str | None,
    wanted: datetime | None,
) -> int:
    """Hot cells as points and plumes as polygons. Returns how many were written."""
    if not results.summary:
        raise RobustsatError(f"{folder}: the run has not finished. Run the study to its end.")
    methods = {name for entry in results.summary["archives"].values() for name in entry["methods"]}
    if not methods and any(VALUE in entry["setup"]["signals"] for entry in results.summary["archives"].values()):
        raise RobustsatError(
            f"{path}: no method detects anything in `value`, so there are no detections to write. Export its index "
            "to a .tif or .nc with --index value."
        )
    for flag, value, known in (("--archive", archive, results.archives), ("--method", method, methods)):
        if value and value not in known:
            raise RobustsatError(f"{flag}: the study has no '{value}'. {suggestion(value, known)}")
    scenes = results.table("scenes").query("status == 'used'")
    times = sorted(scenes.loc[(scenes["archive"] == archive) | (archive is None), "time"].dt.to_pydatetime())
    filters = {
        "archive": archive,
        "method": method,
        "time": iso(nearest_time(times, wanted)) if wanted else None,
    }
    features = [
        f for f in _features(folder) if all(value in (None, f["properties"][key]) for key, value in filters.items())
    ]
    title = results.summary["name"] + " (SIMULATED)" * results.summary["simulated"]
    with replacing_file(path) as stream:
        stream.write(
            _kml(title, features)
            if path.suffix.lower() == ".kml"
            else to_json({"type": "FeatureCollection", "name": title, "features": features})
        )
    return len(features)


def _kml(title: str, features: list[Feature]) -> str:
    """Values go into ExtendedData rather than a description, which viewers would read as HTML."""

    def child(parent: Element, path: str, text: str | None = None, **attrs: str) -> Element:
        for tag in path.split("/"):
            parent = SubElement(parent, tag)
        parent.text = text and "".join(c for c in text if c >= " ")
        parent.attrib.update(attrs)
        return parent

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = child(root, "Document")
    child(document, "name", title)
    for feature in features:
        properties, shape = feature["properties"], feature["geometry"]
        mark = child(document, "Placemark")
        kind = "candidate eruption cloud" if is_candidate(properties) else properties["kind"]
        child(
            mark,
            "name",
            f"{properties['method']} {kind}{' (SIMULATED)' * properties['simulated']}",
        )
        child(mark, "TimeStamp/when", properties["time"])
        data = child(mark, "ExtendedData")
        for name, value in properties.items():
            child(child(data, "Data", name=name), "value", "" if value is None else str(value))
        if shape["type"] == "Point":
            child(mark, "Point/coordinates", "{},{}".format(*shape["coordinates"]))
            continue
        parts = child(mark, "MultiGeometry")
        for rings in [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]:
            polygon = child(parts, "Polygon")
            for at, ring in enumerate(rings):
                child(
                    polygon,
                    f"{'inner' if at else 'outer'}BoundaryIs/LinearRing/coordinates",
                    " ".join(f"{x},{y}" for x, y in ring),
                )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"
