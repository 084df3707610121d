"""Guessing `bands` for GeoTIFF, netCDF, HDF and Zarr files, by opening a few of them."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.archive import meanings
from robustsat.archive.families import Family, Glance, families
from robustsat.archive.readers import geotiff, netcdf, reader_for
from robustsat.archive.readers.image import Image
from robustsat.archive.source import File, Rejected
from robustsat.clock.times import EPOCH, from_seconds
from robustsat.errors import RobustsatError
from robustsat.imagery import sensors
from robustsat.study.archive import Archive
from robustsat.study.bands import RADIANCE, BandSettings, canonical_units

_SIDE = 1000  # of the part of an image whose values are looked at


@dataclass
class Candidate:
    """A band or variable that could be a channel."""

    family: Family
    band: dict[str, Any]  # the settings that pick it out of its files
    name: str  # its own, if it has one
    units: str  # as stated
    small: bool

    @property
    def title(self) -> str:
        return self.name or self.family.pattern

    @property
    def known_units(self) -> str | None:
        with suppress(ValueError):
            return canonical_units(self.units)
        return None

    @property
    def meaning(self) -> meanings.Meaning | None:
        """What its names say, unless its units say otherwise."""
        named = meanings.meaning_of(self.name, self.family.files[0].name.rsplit("/", 1)[-1])
        solar = named is not None and named[1] in sensors.SOLAR_CHANNELS
        if self.units and (self.known_units is None or solar != (self.known_units in ("1", "%"))):
            return None, sensors.VALUE
        return named

    @property
    def on_request(self) -> bool:
        return self.meaning is not None and self.meaning[1] in sensors.ON_REQUEST

    @property
    def rank(self) -> tuple[Any, ...]:
        """Measurements, by name; temperatures; nights, which the Sun does not disturb; the larger family."""
        named = meanings.meaning_of(self.name or self.title) is not None
        other = self.meaning == (None, sensors.VALUE)
        night = "night" in self.title.lower()
        return meanings.is_auxiliary(self.title), self.on_request, other, not named, not night, -len(self.family.files)


class Opener:
    """Opens the files of an archive that has no `bands` yet."""

    def __init__(self, reader: str, folder: Path, scratch: Path) -> None:
        self._reader: Any = reader_for(Archive.model_construct(reader=reader, path=str(folder)), scratch)
        self.fault = ""  # the first thing that went wrong

    @contextmanager
    def images(self, file: File) -> Iterator[list[tuple[dict[str, Any], Image]]]:
        """Each image in the file, with the settings that pick it out."""
        self._reader.fetch.keep_only([file])
        if isinstance(self._reader, geotiff.GeotiffReader):
            with geotiff.open_raster(self._reader.fetch(file)) as raster:
                series = list(geotiff.dated_bands(raster))
                numbered = [{"band": number} if number > 1 else {} for number in raster.indexes]
                bands: list[Any] = [{"name": name} for name in series] if len(series) > 1 else [{}] * len(series)
                yield [
                    (band, geotiff.Raster(raster, file.name, "", BandSettings(**band))) for band in bands or numbered
                ]
        else:
            with closing(self._reader.dataset(file)) as dataset:
                names = [name for name, variable in dataset.variables.items() if len(variable.dims) > 1]
                yield list(filter(None, (self._field(dataset, file, name) for name in names)))

    def _field(self, dataset: Any, file: File, name: str) -> tuple[dict[str, Any], Image] | None:
        with self._noting():
            field = netcdf.Field(dataset, file.name, "", BandSettings(name=name))
            select = {dim: field.labels(dim)[0] for dim in field.further_dims}
            field.band = BandSettings(name=name, select=dict(select))
            return {"name": name, **({"select": select} if select else {})}, field
        return None

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except (RobustsatError, MemoryError):
            raise
        except Exception as error:  # a damaged file; another will serve
            self.fault = self.fault or (str(error) if isinstance(error, Rejected) else f"unreadable file: {error!r}")

    def glance(self, file: File) -> Glance | None:
        with self._noting(), self.images(file) as images:
            for _, image in images[:1]:
                content = meanings.meaning_of(file.name.rsplit("/", 1)[-1]), *(image.name for _, image in images)
                return Glance(content, image.footprint, frozenset(image.steps), bool(image.steps and image.name))
        return None

    def candidates(self, family: Family) -> list[Candidate]:
        for file in family.files[:5]:
            with self._noting(), self.images(file) as images:
                if len(images[0][1].steps) > 1 and "{" in family.pattern:
                    family.pattern = re.sub(r"\*?\{.*\}\*?", "*", family.pattern)  # the file holds its own times
                return [
                    Candidate(family, band, image.name, image.units, max(image.shape) <= _SIDE)
                    for band, image in images
                ]
        return []

    def is_empty(self, candidate: Candidate) -> bool:
        """As sea temperature is inland. Only small images are looked at, and only those that name a temperature."""
        return candidate.small and candidate.known_units in ("K", "degC") and not self.values(candidate)[0].size

    def values(self, candidate: Candidate) -> tuple[np.ndarray, str]:
        """Some of its values, from files spread over the family, and the units that reading them showed."""
        found, units, files = [np.zeros(0)], candidate.units, candidate.family.files
        for file in files[:: len(files) // 8 + 1]:
            with self._noting(), self.images(file) as images:
                image = next(image for band, image in images if band == candidate.band)
                down, across = (slice(max((n - _SIDE) // 2, 0), min((n + _SIDE) // 2, n)) for n in image.shape)
                values = image.read(from_seconds(image.steps[0]) if image.steps else EPOCH, (down, across))[0]
                found.append(values[np.isfinite(values) & (values != 0) & (values > -99)])
                units = image.units
        return np.concatenate(found), units


def recognise_bands(reader: str, folder: Path, files: list[File], scratch: Path) -> tuple[dict[str, Any], list[str]]:
    opener = Opener(reader, folder, scratch)
    candidates = [one for family in families(files, opener.glance) for one in opener.candidates(family)]
    if not candidates:
        cause = opener.fault or "they hold no image with latitude and longitude"
        raise RobustsatError(f"{folder}: none of its {len(files)} {reader} files can be read. {cause}.")
    settings: dict[str, Any] = {"reader": reader, "path": str(folder), "bands": {}}
    bands, notes, unused = settings["bands"], [], []
    ranked = sorted(candidates, key=lambda one: one.rank)
    for candidate in ranked:
        sensor, channel = candidate.meaning or (None, "tir11")
        wanted = channel != sensors.VALUE and not (candidate.on_request or meanings.is_auxiliary(candidate.title))
        if channel in bands or (bands and not wanted) or (candidate is not ranked[-1] and opener.is_empty(candidate)):
            unused.append(candidate)
            continue
        channel, units, guessed = _settled(candidate, channel, opener)
        if bands and channel == sensors.VALUE:
            unused.append(candidate)
            continue
        settings |= {"sensor": sensor} if sensor else {}
        bands[channel] = (
            {} if candidate.family.pattern == "." else {"pattern": candidate.family.pattern}
        ) | candidate.band
        bands[channel] |= {"units": units} if units and (guessed or reader == "geotiff") else {}
        if units == RADIANCE and not sensor and channel != sensors.VALUE:
            bands[channel]["wavelength_um"] = sensors.TYPICAL_WAVELENGTH_UM[channel]
        if guessed or candidate.name != channel:
            how = f" in {units}, from its name and values" if guessed else ""
            notes.append(f"{candidate.title} is taken to be {channel}{how}.")
        notes += [
            f"{dim} {at} is read. Change `select` for another." for dim, at in bands[channel].get("select", {}).items()
        ]
    settings["bands"] = {channel: bands[channel] for channel in sensors.CHANNELS if channel in bands}
    return settings, notes + _unused(unused, {band.get("name") for band in bands.values()})


def _settled(candidate: Candidate, channel: str, opener: Opener) -> tuple[str, str, bool]:
    """The channel, the units, and whether those are a guess."""
    if channel == sensors.VALUE or candidate.units:
        return channel, candidate.units if channel == sensors.VALUE else str(candidate.known_units), False
    values, units = opener.values(candidate)
    if units:
        return channel, units, False
    if likely := meanings.likely_units(candidate.meaning, f"{candidate.name} {candidate.family.pattern}", values):
        return channel, likely, True
    shades = np.isin(values, np.arange(256)).all()  # to be refused as a picture
    return (channel, "K", True) if candidate.meaning or shades else (sensors.VALUE, "", False)


def _unused(candidates: list[Candidate], used_names: set[str | None]) -> list[str]:
    def title(one: Candidate) -> str:
        if "band" in one.band and not one.name:
            return f"band {one.band['band']} of {one.family.pattern}"
        return one.family.pattern if one.name in used_names else one.title

    titles = list(dict.fromkeys(title(one) for one in candidates if not meanings.is_auxiliary(one.title)))
    more = f" and {len(titles) - 8} more" * (len(titles) > 8)
    return [f"not used: {', '.join(titles[:8])}{more}. Change `bands` if you want one of them."] * bool(titles)
