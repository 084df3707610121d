"""Positions on the Earth, and the directions of the Sun and of a geostationary satellite. Angles in degrees."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
_WGS84_A_KM = 6378.137
_WGS84_E2 = 0.00669437999014


def wrap_longitude(lon: ArrayLike) -> np.ndarray:
    return (np.asarray(lon, float) + 180.0) % 360.0 - 180.0


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Points on the unit sphere, shape (..., 3)."""
    lam, phi = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    with np.errstate(invalid="ignore"):
        return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def to_lonlat(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def centroid(lon: ArrayLike, lat: ArrayLike) -> tuple[float, float]:
    """The mean position as (lon, lat); right across 180 degrees too."""
    mean_lon, mean_lat = to_lonlat(np.nanmean(unit_vectors(lon, lat).reshape(-1, 3), axis=0))
    return float(mean_lon), float(mean_lat)


def earth_centred_km(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Cartesian positions on the WGS 84 ellipsoid, shape (..., 3)."""
    up = unit_vectors(lon, lat)
    return up * [1.0, 1.0, 1.0 - _WGS84_E2] * (_WGS84_A_KM / np.sqrt(1 - _WGS84_E2 * up[..., 2:] ** 2))


def arc_km(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Between unit vectors."""
    chord = np.linalg.norm(one - other, axis=-1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1.0))


def distance_km(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> np.ndarray:
    return arc_km(unit_vectors(lon1, lat1), unit_vectors(lon2, lat2))


def _local_axes(lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
    return unit_vectors(lon + 90.0, np.zeros_like(lat)), unit_vectors(lon, lat + 90.0), unit_vectors(lon, lat)


def bearing_deg(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> np.ndarray:
    """Initial bearing from point 1 to point 2, clockwise from north."""
    return Horizon(lon1, lat1).look(unit_vectors(lon2, lat2))[1]


def destination(lon: ArrayLike, lat: ArrayLike, bearing: ArrayLike, km: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The point reached along a great circle, as (lon, lat)."""
    east, north, up = _local_axes(lon, lat)
    turn = np.radians(np.asarray(bearing, float))[..., None]
    arc = np.asarray(km, float)[..., None] / EARTH_RADIUS_KM
    return to_lonlat(up * np.cos(arc) + (east * np.sin(turn) + north * np.cos(turn)) * np.sin(arc))


def sun_direction(time: datetime) -> np.ndarray:
    """Earth-fixed unit vector to the Sun, from the low-precision almanac formulae (about 0.02 degrees)."""
    days = (time - datetime(2000, 1, 1, 12)).total_seconds() / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    ascension = np.degrees(np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic)))
    return unit_vectors(ascension - sidereal_angle(time), np.degrees(np.arcsin(np.sin(tilt) * np.sin(ecliptic))))


def sidereal_angle(time: datetime) -> float:
    """Greenwich mean sidereal time as an angle."""
    return (280.46061837 + 360.98564736629 * (time - datetime(2000, 1, 1, 12)).total_seconds() / 86400) % 360


class Horizon:
    """The local horizons of a set of places, kept so that each new direction costs three dot products."""

    def __init__(self, lon: ArrayLike, lat: ArrayLike) -> None:
        self._lon, self._lat = lon, lat
        self._axes = [np.moveaxis(axis, -1, 0).astype(np.float32, order="C") for axis in _local_axes(lon, lat)]

    def look(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Zenith angle and azimuth of Earth-fixed directions."""
        x, y, z = np.moveaxis(direction, -1, 0).astype(np.float32)
        east, north, up = (axis[0] * x + axis[1] * y + axis[2] * z for axis in self._axes)
        azimuth = np.degrees(np.arctan2(-east, -north)) + np.float32(180)
        return np.degrees(np.arctan2(np.sqrt(east * east + north * north), up)), azimuth

    def sun(self, time: datetime) -> tuple[np.ndarray, np.ndarray]:
        return self.look(sun_direction(time))

    def geostationary(self, longitude: float, altitude_km: float = 35786.0) -> tuple[np.ndarray, np.ndarray]:
        satellite = unit_vectors(longitude, 0.0) * (_WGS84_A_KM + altitude_km)
        return self.look(satellite - earth_centred_km(self._lon, self._lat))
