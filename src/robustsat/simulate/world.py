"""A simple world, as a radiometer sees it: real coastlines, and invented relief, weather and events.

It is built to exercise the methods, not to match any real place or radiative transfer model.
"""

from dataclasses import dataclass
from datetime import datetime
from statistics import NormalDist

import numpy as np

from robustsat.archive.land import is_land
from robustsat.imagery import geometry, physics
from robustsat.imagery.grid import Grid
from robustsat.imagery.sensors import ON_REQUEST, SOLAR_CHANNELS, THERMAL_CHANNELS, TYPICAL_WAVELENGTH_UM, Band
from robustsat.simulate import noise
from robustsat.study.simulation import Plume, Simulation
from robustsat.study.targets import Target
from robustsat.text.rows import Row

# For mir, tir11, tir12 and tir87: optical depth relative to 11 um, emissivity of droplets, cooling by one unit of water
# vapour, and noise.
_WATER, _ICE, _ASH = (0.9, 1.0, 1.05, 0.95), (0.5, 1.0, 1.2, 0.85), (0.45, 1.0, 0.8, 0.8)
_DROPLETS, _VAPOUR_K, _NOISE_K = (0.82, 1.0, 1.0, 0.97), (0.9, 1.2, 2.2, 2.3), (0.12, 0.08, 0.08, 0.08)
# For vis, nir and swir16: albedo.
_SEA, _LAND, _CLOUD, _ASH_ALBEDO = (
    (0.045, 0.024, 0.01),
    (0.10, 0.24, 0.2),
    (0.6, 0.6, 0.35),
    (0.2, 0.11, 0.08),
)
# Optical depth of CO2 in the MIR band, straight down, and the height over which it thins by a factor of e.
_CO2_DEPTH, _CO2_KM, _CO2_BELOW_AIR_K = {"seviri": 0.15}, 8.0, 45.0
_PLUME_EDGE = 0.25  # of the optical depth on the axis; thinner ash is not counted in the truth


@dataclass
class Places:
    """The pixels of one scene, as flat arrays."""

    lon: np.ndarray
    lat: np.ndarray
    area_km2: np.ndarray
    sampled: float = 1.0  # the part of that ground which the instrument sees; lava is put there


class World:
    def __init__(
        self,
        settings: Simulation,
        grid: Grid,
        targets: tuple[Target, ...],
        bands: dict[str, Band],
        sensor: str | None = None,
    ) -> None:
        self.settings, self.grid, self.bands = settings, grid, bands
        self._co2 = _CO2_DEPTH.get(sensor or "", 0.0)
        self._peaks = [(*self._km(*map(np.array, target.lonlat)), target.elevation_m or 2500.0) for target in targets]
        self.truth: list[Row] = []  # of the scene last observed

    def _km(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """East and north of the grid's centre."""
        away, turn = (
            geometry.distance_km(*self.grid.centre, lon, lat),
            np.radians(geometry.bearing_deg(*self.grid.centre, lon, lat)),
        )
        return away * np.sin(turn), away * np.cos(turn)

    def _wavelength(self, channel: str) -> float:
        return (self.bands[channel].wavelength_um if channel in self.bands else None) or TYPICAL_WAVELENGTH_UM[channel]

    def observe(
        self, time: datetime, lon: np.ndarray, lat: np.ndarray, area_km2: np.ndarray, sampled: float = 1.0
    ) -> dict[str, np.ndarray]:
        """All channels at these pixels. Those well away from the grid get a plain filler, to save time."""
        near = geometry.distance_km(*self.grid.centre, lon, lat) < self.grid.radius_km + 20
        rng = noise.generator(self.settings.seed, "scene", time)
        error = rng.normal(0, self.settings.navigation_error_km, 2)
        true_lon, true_lat = geometry.destination(
            lon[near], lat[near], np.degrees(np.arctan2(*error)), np.hypot(*error)
        )
        channels = {}
        for name, values in self._radiate(
            time, Places(true_lon, true_lat, np.broadcast_to(area_km2, lon.shape)[near], sampled), rng
        ).items():
            channels[name] = np.full(lon.shape, 0.03 if name in SOLAR_CHANNELS else 285.0)
            limit = self.bands[name].saturation_k if name in self.bands and not self.bands[name].fallback else None
            channels[name][near] = np.minimum(values, limit + 0.5 if limit else np.inf)
        return channels

    def _surface(
        self, time: datetime, places: Places, x: np.ndarray, y: np.ndarray, land: np.ndarray, sun: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Temperature and water vapour."""
        seed = self.settings.seed
        height_km = 0.35 * np.maximum(noise.field(seed, "relief", x, y, 20) + 1, 0)
        for peak_x, peak_y, metres in self._peaks:
            height_km = np.maximum(height_km, metres / 1000 * (1 - np.hypot(x - peak_x, y - peak_y) / 20))
        summer = np.cos(2 * np.pi * (time.timetuple().tm_yday - 205) / 365.25) * np.clip(places.lat / 35, -1, 1)
        base, weather = (
            291 - 0.45 * (np.abs(places.lat) - 38),
            noise.field(seed, "weather", x, y, 300, time, 40),
        )
        ground = (
            base
            - 4
            + 8 * summer
            + 14 * sun
            - 6.5 * height_km
            + 1.8 * weather
            + 0.6 * noise.field(seed, "soil", x, y, 3)
        )
        temperature = np.where(land, ground, base + 4 * summer + 0.6 * weather) + 0.4 * noise.field(
            seed, "local", x, y, 30, time, 12
        )
        for patch in self.settings.warm_patches:
            if patch.start <= time < patch.end:
                inside = geometry.distance_km(patch.lon, patch.lat, places.lon, places.lat) <= patch.radius_km
                temperature += patch.kelvin * inside
                self.truth.append(
                    {
                        "kind": "warm_patch",
                        "lat": patch.lat,
                        "lon": patch.lon,
                        "size": patch.kelvin,
                        "visibility": 1.0,
                    }
                )
        vapour = self.settings.humidity * (1.5 + 0.5 * summer + 0.18 * noise.field(seed, "vapour", x, y, 150, time, 24))
        return temperature, np.maximum(vapour, 0) * np.exp(-height_km * land / 4)

    def _cloud_depth(self, time: datetime, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        seed, cover = self.settings.seed, float(np.clip(self.settings.cloud_cover, 1e-9, 1 - 1e-9))
        pattern = 0.9 * noise.field(seed, "cloud", x, y, 45, time, 8) + 0.436 * noise.field(
            seed, "cells", x, y, 8, time, 2
        )
        for event in (*self.settings.lava, *self.settings.plumes):
            if event.clear_sky and event.start <= time < event.end:
                return np.zeros(x.shape)
        return 7 * np.maximum(pattern - NormalDist().inv_cdf(1 - cover), 0)

    def _ash_depth(self, plume: Plume, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        source_x, source_y = self._km(np.array(plume.lon), np.array(plume.lat))
        east, north = np.sin(np.radians(plume.bearing)), np.cos(np.radians(plume.bearing))
        along, across = (
            (x - source_x) * east + (y - source_y) * north,
            (x - source_x) * north - (y - source_y) * east,
        )
        ends = np.clip(along / 2 + 0.5, 0, 1) * np.clip((plume.length_km - along) / 8, 0, 1)
        return plume.depth * ends * np.exp(-((across / (2.5 + 0.12 * np.maximum(along, 0))) ** 4))

    def _lava(self, time: datetime, places: Places, cover: np.ndarray) -> list[tuple[int, float, float]]:
        """For each flow, its pixel, the share of that pixel, and its temperature."""
        flows = []
        for flow in self.settings.lava:
            away = geometry.distance_km(flow.lon, flow.lat, places.lon, places.lat)
            if flow.start <= time < flow.end and away.size and away.min() < 2 * np.sqrt(places.area_km2[away.argmin()]):
                at = int(away.argmin())
                area_m2 = flow.area_m2 * (min((time - flow.start) / flow.growth, 1) if flow.growth else 1)
                flows.append((at, min(area_m2 / 1e6 / places.area_km2[at] / places.sampled, 1), flow.temperature_k))
                power_mw = physics.STEFAN_BOLTZMANN * flow.temperature_k**4 * area_m2 / 1e6
                self.truth.append(
                    {
                        "kind": "lava",
                        "lat": flow.lat,
                        "lon": flow.lon,
                        "size": power_mw,
                        "visibility": float(np.exp(-cover[at])),
                    }
                )
        return flows

    def _radiate(self, time: datetime, places: Places, rng: np.random.Generator) -> dict[str, np.ndarray]:
        self.truth = []
        seed, (x, y), land = (
            self.settings.seed,
            self._km(places.lon, places.lat),
            is_land(places.lon, places.lat),
        )
        zenith, azimuth = geometry.Horizon(places.lon, places.lat).sun(time)
        sun = np.maximum(np.cos(np.radians(zenith)), 0)
        temperature, vapour = self._surface(time, places, x, y, land, sun)
        cloud, icy = self._cloud_depth(time, x, y), noise.field(seed, "ice", x, y, 200, time, 12) > 0.3
        ash = np.zeros(x.shape)
        for plume in (plume for plume in self.settings.plumes if plume.start <= time < plume.end):
            depth = self._ash_depth(plume, x, y)
            ash += depth
            inside = (depth > _PLUME_EDGE * plume.depth) & self.grid.contains(places.lon, places.lat)
            self.truth.append(
                {
                    "kind": "plume",
                    "lat": plume.lat,
                    "lon": plume.lon,
                    "size": float(places.area_km2[inside].sum()),
                    "visibility": float(np.exp(-cloud[inside]).mean()) if inside.any() else 0.0,
                }
            )
        flows, channels = self._lava(time, places, cloud), {}
        air = 288 - 0.45 * (np.abs(places.lat) - 38) + (temperature.mean() - 288) * 0.5
        for at, name in enumerate(THERMAL_CHANNELS):
            if name in ON_REQUEST and name not in self.bands:
                continue
            wavelength = self._wavelength(name)
            sunlight = physics.reflected_radiance(sun, wavelength) * (name == "mir")
            light = physics.radiance(temperature - _VAPOUR_K[at] * vapour, wavelength) + sunlight * np.where(
                land, 0.04, 0.01
            )
            for pixel, share, kelvin in flows:
                light[pixel] += share * (physics.radiance(kelvin, wavelength) - light[pixel])
            droplets = physics.radiance(air - 14, wavelength) * _DROPLETS[at] + 0.14 * sunlight
            top = np.where(icy, physics.radiance(air - 50, wavelength) + 0.02 * sunlight, droplets)
            light = _through(light, top, cloud * np.where(icy, _ICE[at], _WATER[at]))
            light = _through(light, physics.radiance(air - 28, wavelength) + 0.08 * sunlight, ash * _ASH[at])
            if name == "mir" and self._co2:
                top_km = np.maximum(np.where(icy, 8.0, 2.0) * -np.expm1(-cloud), 4.0 * -np.expm1(-ash))
                depth = self._co2 * np.exp(-top_km / _CO2_KM) * _geostationary_air_mass(places)
                light = _through(light, physics.radiance(air - _CO2_BELOW_AIR_K, wavelength), depth)
            own = noise.generator(seed, name, time) if name in ON_REQUEST else rng  # asking for it alters no other
            channels[name] = physics.brightness_temperature(light, wavelength) + own.normal(0, _NOISE_K[at], x.shape)
        lean_km = 3 * np.tan(np.radians(np.minimum(zenith, 75)))
        shade = (
            self._cloud_depth(
                time, x + lean_km * np.sin(np.radians(azimuth)), y + lean_km * np.cos(np.radians(azimuth))
            )
            if sun.any()
            else cloud
        )
        haze = 1 + 0.06 * noise.field(seed, "haze", x, y, 100, time, 24)
        for at, name in enumerate(SOLAR_CHANNELS):
            albedo = np.where(land, _LAND[at], _SEA[at] * haze) * (0.45 + 0.55 * np.exp(-shade))
            albedo = _through(_through(albedo, _CLOUD[at], cloud), _ASH_ALBEDO[at], ash)
            channels[name] = np.maximum(albedo * sun + rng.normal(0, 0.0005, x.shape), 0)
        return channels


def _geostationary_air_mass(places: Places) -> np.ndarray:
    """For a satellite over 0 degrees, or over the place's own longitude if that one cannot see it well."""
    east = np.where(np.abs(places.lon) < 60, places.lon, 0)
    zenith, _ = geometry.Horizon(east, places.lat).geostationary(0.0)
    return np.asarray(1 / np.cos(np.radians(np.minimum(zenith, 81))))


def _through(below: np.ndarray, layer: np.ndarray | float, depth: np.ndarray) -> np.ndarray:
    return layer + (below - layer) * np.exp(-depth)
