"""Settings of an archive, its grid and its preparation."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from robustsat.errors import suggestion
from robustsat.imagery import sensors
from robustsat.imagery.sources import SOURCES
from robustsat.study.bands import GRIDDED_READERS, BandSettings, channel_settings, check_bands
from robustsat.study.base import (
    BOUNDS_ORDER,
    Duration,
    End,
    Latitude,
    Listed,
    Location,
    Longitude,
    Lower,
    Month,
    NamedSettings,
    Positive,
    Section,
    Share,
    Start,
    Years,
    key_of,
)
from robustsat.study.reference import Hours, Reference

EVERY_STEP = timedelta(minutes=5)  # the shortest cycle of any source


class GridSettings(Section):
    """`native`, or bounds and a resolution."""

    bounds: tuple[Longitude, Latitude, Longitude, Latitude] | None = None
    """`[west, south, east, north]` in degrees; west > east crosses 180 degrees."""
    resolution_km: Positive | None = None
    """Side of a cell. For radiative power, no larger than the instrument's pixels."""
    crs: str | None = None
    """Anything PROJ accepts. Default: equal-area, centred on the bounds."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str) and key_of(data) != "native":
            raise ValueError(f"'{data}' is neither `native` nor {{bounds: [...], resolution_km: ...}}.")
        return {} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _complete(self) -> "GridSettings":
        if self.bounds is None and self.resolution_km is None and self.crs is None:
            return self
        if self.bounds is None or self.resolution_km is None:
            raise ValueError("needs both `bounds` and `resolution_km`, or else write `grid: native`.")
        west, south, east, north = self.bounds
        if south >= north:
            raise ValueError(f"south ({south:g}) is not below north ({north:g}). {BOUNDS_ORDER}")
        if west == east or (west > east and east + 360 - west > 180):
            raise ValueError(f"west ({west:g}) and east ({east:g}) look swapped or equal. {BOUNDS_ORDER}")
        return self


class Clouds(Section):
    """`auto`, `none`, or a block of these settings. All thresholds are robustsat's own."""

    spectral: bool = True
    """Use the day and night spectral tests."""
    cold: bool = True
    """Use RST's test: far colder than the cell usually is in this month and slot."""
    cold_min_k: Positive = 6.0
    """The least drop below the cell's upper quartile that the cold test calls cloud."""
    cold_max_k: Positive = 15.0
    """A drop that the cold test always calls cloud."""
    bright_albedo: Share = 0.35
    """By day, visible albedo above which a cool, snow-free cell is cloud."""
    mask: Location | None = None
    """Your own masks as GeoTIFF files, as in `masks/cloud_{time:%Y%m%d_%H%M}.tif`. Non-zero is cloud."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if not isinstance(data, str | bool):
            return data
        if key_of(data) in ("auto", "true", "yes", "on"):
            return {}
        if key_of(data) in ("none", "false", "no", "off"):
            return {"spectral": False, "cold": False}
        raise ValueError(f"'{data}' is not known. Write `auto`, `none`, or {{mask: PATTERN}} for your own.")

    @property
    def enabled(self) -> bool:
        return self.spectral or self.cold or self.mask is not None


class Navigation(Section):
    """`true`, or a block of these settings, corrects each scene's position by matching coastlines."""

    max_shift_cells: int = Field(6, ge=1, le=30)
    """The largest shift searched for."""
    min_correlation: Share = 0.5
    """A scene that matches the coast less well is left alone."""


def _switch(value: Any) -> Any:
    word = key_of(value) if isinstance(value, str | bool) else ""
    return {} if word in ("true", "yes", "on", "auto") else None if word in ("false", "no", "off", "none") else value


Switch = BeforeValidator(_switch)


class Archive(Section):
    """One instrument's files: your own, with `reader` and `path`, or those of a `source`."""

    source: Annotated[str, Lower] | None = None
    """`goes-east`, `goes-west`, `himawari`, `modis`, `viirs`, `seviri` or `avhrr-gac`, to have the scenes fetched."""
    reader: Annotated[str, Lower] = Field("", validate_default=True)
    """`geotiff`, `netcdf`, `zarr`, or any satpy reader."""
    path: Location = Field("", validate_default=True)
    """A folder, searched recursively, or an fsspec URL."""
    sensor: Annotated[str, Lower] | None = None
    """Row of the sensor table. Default: the reader's."""
    reader_kwargs: dict[str, Any] = {}
    """Passed to satpy. `tle_dir` is relative to the study file."""
    bands: dict[str, BandSettings | None] = {}
    """Channels by name. With a satpy reader they override the sensor table, and `null` leaves one out.
    `tir87: true` adds 8.7 um, for the Ash RGB."""
    storage_options: dict[str, Any] = {}
    """Passed to fsspec. S3 is read anonymously unless this or the environment gives an identity. A NOAA source takes
    only `endpoint_url`, for a mirror."""
    start: Start | None = None
    """Skip earlier scenes."""
    end: End | None = None
    """Skip later scenes."""
    years: Years | None = None
    """Skip other years, as in `[1980, 1994-1998]`."""
    months: Annotated[tuple[Month, ...], Listed] | None = None
    """Skip other calendar months."""
    hours: Annotated[tuple[Hours, ...], Listed] | None = None
    """Skip other UTC hours. Default: all for a folder, and the named slots for a URL or a source."""
    every: Duration | None = None
    """Of a geostationary source, take only the scene that starts each such interval, as in `1h`. Default: all."""
    max_view_zenith: Annotated[float, Field(gt=0, le=90)] | None = None
    """Drop cells seen at a larger angle from the vertical."""
    navigation: Annotated[Navigation | None, Switch] = None
    """Coastline matching. Default: off."""
    max_rejected: Share = 0.5
    """The run fails when a larger share of scenes is rejected."""
    missing_files: Annotated[Literal["check", "keep", "drop"], Lower] = "check"
    """When stacked files have gone: `check` drops a few but stops at a purge; `keep` goes on from the stacks;
    `drop` follows the archive. With a `source`, `check` drops none."""
    damaged_scenes: Annotated[Literal["stop", "drop"], Lower] = "stop"
    """When a stacked scene is damaged and its files have gone: `stop` the run, or `drop` just those scenes."""
    read_timeout: Duration = timedelta(minutes=10)
    """A scene that takes longer to read is rejected."""
    grid: GridSettings | None = None
    """In place of the study's."""
    reference: Reference | None = None
    """Keys given here replace the study's."""
    clouds: Clouds | None = None
    """In place of the study's."""
    methods: NamedSettings | None = None
    """In place of the study's."""

    @field_validator("source")
    @classmethod
    def _known_source(cls, value: str) -> str:
        if (name := key_of(value).replace("_", "-")) not in SOURCES:
            raise ValueError(f"'{value}' is not known. {suggestion(name, SOURCES)}")
        return name

    @field_validator("reader", "path", mode="wrap")
    @classmethod
    def _unless_source(cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        source = info.data.get("source")
        if "source" not in info.data:  # it is at fault itself
            return value
        if source is None:
            if value == "":
                raise ValueError("is required. Add it, or name a `source` in place of `reader` and `path`.")
            return validate(value)
        own = SOURCES[source].reader if info.field_name == "reader" else ""
        if value not in ("", own):
            raise ValueError("cannot stand beside `source`, which takes its place. Remove one of them.")
        return own

    @field_validator("every")
    @classmethod
    def _thinning(cls, every: timedelta, info: ValidationInfo) -> timedelta:
        if "source" in info.data and not (info.data["source"] and SOURCES[info.data["source"]].cycle):
            raise ValueError("is only for a geostationary `source`. Remove it, and limit the scenes with `hours`.")
        if not every or every % EVERY_STEP or timedelta(days=1) % every:
            raise ValueError("must be a multiple of 5 minutes that divides a day, such as 30min or 1h.")
        return every

    @field_validator("bands", mode="before")
    @classmethod
    def _channel_names(cls, value: Any) -> Any:
        return channel_settings(value)

    @field_validator("reader_kwargs")
    @classmethod
    def _tle_folder(cls, value: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        days, name = value.get("tle_thresh", 7), value.get("tle_name", "")
        if isinstance(days, bool) or not isinstance(days, int | float) or not 0 < days <= 100_000:
            raise ValueError(f"`tle_thresh` should be a number of days above 0, such as 7, but is {days!r}.")
        if not isinstance(name, str) or len(name) > 200 or "%" in re.sub(r"%\(satname\)s|%%", "", name):
            raise ValueError(f"`tle_name` should be a file name such as 'TLE_%(satname)s.txt', but is {name!r}.")
        if "tle_dir" not in value:
            return value
        if not isinstance(value["tle_dir"], str | int | Path):
            raise ValueError(f"`tle_dir` should be a folder, but is {value['tle_dir']!r}.")
        return value | {"tle_dir": TypeAdapter(Location).validate_python(value["tle_dir"], context=info.context)}

    @model_validator(mode="after")
    def _consistent(self) -> "Archive":
        if not re.fullmatch(r"[^/\\]{1,100}", self.reader):
            raise ValueError(f"reader '{self.reader}' is not known. Use geotiff, netcdf or the name of a satpy reader.")
        if not self.read_timeout:
            raise ValueError("`read_timeout` is zero, so every scene would be rejected. Give a time such as 10min.")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("`end` is before `start`. Swap them.")
        if self.unknown_sensor and not self.bands:
            raise ValueError(self.unknown_sensor)
        if re.search(r"secret|passw|token|'key'", str(self.storage_options).lower()) or re.search(
            r"://[^/]*:[^/]*@", f"{self.path} {self.storage_options}"
        ):
            raise ValueError(
                "a secret in `path` or `storage_options` would be saved with the results. Give it in the environment."
            )
        try:
            check_bands(self.reader, {channel: self.band(channel) for channel in self.channels}, self.table)
        except ValueError as error:
            raise ValueError(f"{self.unknown_sensor} {error}".strip()) from None
        return self

    @property
    def unknown_sensor(self) -> str:
        """A sentence, if the sensor has no row. That is allowed where `bands` gives all that is needed."""
        if not self.sensor or self.sensor in sensors.SENSORS:
            return ""
        return f"sensor '{self.sensor}' is not in the table. {suggestion(self.sensor, sensors.SENSORS)}"

    @property
    def remote(self) -> bool:
        return bool(self.source) or "://" in self.path

    @property
    def origin(self) -> str:
        """For messages."""
        return f"the source {self.source}" if self.source else self.path

    @property
    def sensor_name(self) -> str | None:
        row = sensors.READERS.get(self.reader)
        return self.sensor or (row.sensor if row else None)

    @property
    def channels(self) -> list[str]:
        """The channels that this archive can have."""
        known = {} if self.reader in GRIDDED_READERS else sensors.SENSORS.get(self.sensor_name or "", {})
        usual = known.keys() - sensors.ON_REQUEST
        return [name for name in sensors.CHANNELS if self.bands.get(name, name in usual)]

    def band(self, channel: str) -> BandSettings:
        return self.bands.get(channel) or BandSettings()

    @property
    def table(self) -> dict[str, sensors.Band]:
        """The sensor table's row with this archive's `bands` laid over it."""
        table = {}
        for channel in self.channels:
            given = self.band(channel)
            known = sensors.SENSORS.get(self.sensor_name or "", {}).get(channel, sensors.Band(()))
            if given.name and self.reader not in GRIDDED_READERS and given.name not in known.names:
                known = sensors.Band((given.name,))
            table[channel] = sensors.Band(
                known.names,
                given.wavelength_um or known.wavelength_um,
                given.saturation_k or known.saturation_k,
                None if self.reader in GRIDDED_READERS else known.fallback,
            )
        return table
