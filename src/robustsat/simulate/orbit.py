"""A sun-synchronous orbit that passes over a place at a given time, and the swath that it scans."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from robustsat.imagery import geometry


def two_line_elements(
    time: datetime, lon: float, lat: float, inclination: float, orbits_a_day: float
) -> tuple[str, str]:
    """A circular orbit, northbound over the place at that time."""
    from_node = np.arcsin(np.clip(np.sin(np.radians(lat)) / np.sin(np.radians(inclination)), -1, 1))
    east_of_node = np.degrees(np.arctan2(np.cos(np.radians(inclination)) * np.sin(from_node), np.cos(from_node)))
    node = (geometry.sidereal_angle(time) + lon - east_of_node) % 360
    day = (time - datetime(time.year, 1, 1)).total_seconds() / 86400 + 1
    lines = (
        f"1 99999U 00001A   {time:%y}{day:012.8f}  .00000000  00000-0  00000-0 0    1",
        f"2 99999 {inclination:8.4f} {node:8.4f} 0001000   0.0000 {np.degrees(from_node) % 360:8.4f} "
        f"{orbits_a_day:11.8f}    1",
    )
    first, second = (line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10) for line in lines)
    return first, second


@dataclass(frozen=True)
class Swath:
    lon: np.ndarray
    lat: np.ndarray
    view_zenith: np.ndarray
    area_km2: np.ndarray


def scan(elements: tuple[str, str], times: np.ndarray, scan_angles: np.ndarray, detectors: int = 1) -> Swath:
    """Lines at these times (datetime64), with pixels at these angles to the right of the track.

    With several `detectors`, as many lines are swept at once. They tile the ground at nadir and spread with distance.
    """
    from pyorbital.orbital import Orbital

    orbit = Orbital("simulated", line1=elements[0], line2=elements[1])
    lon, lat, height_km = (values[:, None] for values in orbit.get_lonlatalt(times))
    ahead_lon, ahead_lat, _ = (values[:, None] for values in orbit.get_lonlatalt(times + np.timedelta64(5, "s")))
    angle = np.radians(scan_angles)
    zenith = np.arcsin((1 + height_km / geometry.EARTH_RADIUS_KM) * np.sin(angle))
    across_km = (zenith - angle) * geometry.EARTH_RADIUS_KM
    heading = geometry.bearing_deg(lon, lat, ahead_lon, ahead_lat).astype(float)
    pixel_lon, pixel_lat = geometry.destination(lon, lat, heading + 90, across_km)
    along_km = geometry.distance_km(pixel_lon[0], pixel_lat[0], pixel_lon[-1], pixel_lat[-1]) / (len(times) - 1)
    if detectors > 1:
        slant_km = (geometry.EARTH_RADIUS_KM + height_km) * np.cos(angle) - geometry.EARTH_RADIUS_KM * np.cos(zenith)
        line_km = np.median(geometry.distance_km(lon[1:], lat[1:], lon[:-1], lat[:-1])) * slant_km / height_km
        from_middle = (np.arange(len(times)) % detectors - (detectors - 1) / 2)[:, None]
        right = geometry.bearing_deg(pixel_lon, pixel_lat, *geometry.destination(lon, lat, heading + 90, across_km + 9))
        ahead_km, along_km = from_middle * (line_km - along_km), line_km
        pixel_lon, pixel_lat = geometry.destination(pixel_lon, pixel_lat, right - 90, ahead_km)
    return Swath(pixel_lon, pixel_lat, np.degrees(np.abs(zenith)), np.abs(np.gradient(across_km, axis=1)) * along_km)


def line_times(middle: datetime, length_km: float, line_s: float, multiple: int = 1) -> np.ndarray:
    count = -(-int(length_km / 6.5 / line_s) // multiple) * multiple
    return np.datetime64(middle, "ms") + np.round((np.arange(count) - count // 2) * line_s * 1000).astype(
        "timedelta64[ms]"
    )
