"""The studies on the real samples, and independent measures of their results. The benchmarks share them."""

import json

import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry import shape

VENT = {"name": "Shishaldin", "lat": 54.756, "lon": -163.97, "radius_km": 1.2}
WASHINGTON = [-121.5, 46.5, -117.5, 48.8]


def shishaldin(samples, **changes):
    folder = samples / "shishaldin-viirs-2019-07"
    bands = {
        channel: {
            "pattern": f"{band}_{{time:%Y%m%d_%H%M%S}}_shis.tif",
            "units": "W m-2 sr-1 um-1",
            "wavelength_um": wavelength,
        }
        for channel, band, wavelength in (("mir", "I04", 3.74), ("tir11", "I05", 11.45))
    }
    return {
        "name": "shishaldin",
        "archives": {"viirs": {"reader": "geotiff", "path": str(folder / "scenes"), "sensor": "viirs", "bands": bands}},
        "grid": "native",
        "targets": [VENT],
        "reference": {
            "slots": {"night": "10:00-16:00", "day": "20:00-02:00"},
            "years": [2019],
            "leave_out": "day",
            "clip_sigma": 3,
            "min_samples": 30,
        },
        "clouds": "none",
        "methods": ["rst_mir", "hybrid"],
        "evaluation": {"powers_mw": [0.1, 1], "labels": str(folder / "hotlink-even-days.csv")},
    } | changes


def goes(samples, **changes):
    return {
        "name": "goes",
        "archives": {"abi": {"reader": "abi_l1b", "path": str(samples / "goes17-washington-2020" / "l1b")}},
        "grid": {"bounds": WASHINGTON, "resolution_km": 2.5},
        "targets": [{"name": "Pearl Hill", "lat": 47.9, "lon": -119.6, "radius_km": 20}],
        "reference": {"slots": {"night": "11:00-13:00"}, "leave_out": "day", "min_samples": 20},
        "methods": ["rst_mir", "hybrid", "rst_onset", "rst_ash2", "rst_ash3"],
    } | changes


def km_from(cells, lon, lat):
    count = len(cells)
    return (
        pyproj.Geod(ellps="WGS84").inv(
            np.full(count, lon), np.full(count, lat), cells["lon"].to_numpy(), cells["lat"].to_numpy()
        )[2]
        / 1000
    )


def hotlink_agreement(samples, hotspots, radius_km):
    """In how many of HotLINK's hot scenes, and of its others, a cell within the radius of the vent is flagged."""
    labels = pd.read_csv(samples / "shishaldin-viirs-2019-07" / "hotlink-even-days.csv")
    flagged = labels["time"].isin(hotspots.loc[km_from(hotspots, VENT["lon"], VENT["lat"]) <= radius_km, "time"])
    return int((flagged & (labels["hot_pixels"] > 0)).sum()), int((flagged & (labels["hot_pixels"] == 0)).sum())


def share_near_fires(samples, hotspots, km=5):
    """Of the cells flagged in Washington, the share within `km` of a fire's final perimeter."""
    to_metres = pyproj.Transformer.from_crs(4326, 32611, always_xy=True).transform
    features = json.loads((samples / "goes17-washington-2020" / "fire-perimeters.geojson").read_text())["features"]
    fires = [
        shapely.transform(shape(f["geometry"]), lambda xy: np.column_stack(to_metres(*xy.T)))
        for f in features
        if f["geometry"]
    ]
    cells = hotspots[(hotspots["lat"] < 49) & (hotspots["lon"] < -117.04)]
    points = shapely.points(*to_metres(cells["lon"].to_numpy(), cells["lat"].to_numpy()))
    return (
        len(set(shapely.STRtree(fires).query(points, "dwithin", km * 1000)[0])) / len(cells) if len(cells) else np.nan
    )
