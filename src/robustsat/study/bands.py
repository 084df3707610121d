"""Where an archive's channels are found, and in which units."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from robustsat.errors import suggestion
from robustsat.imagery import sensors
from robustsat.study.base import Positive, Section, key_of

GRIDDED_READERS = ("geotiff", "netcdf", "zarr")
_ONLY_FOR = {"valid_range": GRIDDED_READERS, **dict.fromkeys(("lat", "lon", "select"), GRIDDED_READERS[1:])}
RADIANCE = "W m-2 sr-1 um-1"
OTHER_QUANTITY = "If it is neither a temperature nor a reflectance, call the channel `value`"
_UNIT_SPELLINGS = {
    "K": ("k", "kelvin", "kelvins", "degk", "degreek", "degreesk", "degreekelvin", "degreeskelvin"),
    "degC": ("c", "degc", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius", "degcelsius"),
    RADIANCE: (
        "wm2sr1um1",
        "wm2um1sr1",
        "wm2srum",
        "wm2umsr",
        "wm2micronsr",
        "wm2sr1micron1",
        "wattsm2micrometersteradian",
    ),
    "1": ("1", "reflectance", "fraction"),
    "%": ("%", "percent"),
}


def canonical_units(text: str) -> str:
    squeezed = re.sub(r"[^a-z0-9%]", "", text.lower().translate(str.maketrans("µμ²¹", "uu21")))
    for units, spellings in _UNIT_SPELLINGS.items():
        if squeezed in spellings:
            return units
    raise ValueError(f"units '{text}' are not known. Use one of: {', '.join(_UNIT_SPELLINGS)}.")


class BandSettings(Section):
    """Where a channel is found."""

    pattern: str | None = None
    """geotiff, netcdf, zarr: the file name, with `*` for any text, `?` for one character and `{time:%Y%m%d_%H%M}` for
    the UTC time. zarr: by default every store."""
    name: str | None = None
    """netcdf, zarr: the variable. geotiff with dates as bands: the band's name, less its date. satpy readers: the
    dataset, in place of the sensor table's."""
    band: int = Field(1, ge=1)
    """geotiff: the band within the file, from 1."""
    units: str | None = None
    """`K`, `degC`, `W m-2 sr-1 um-1`, `1` or `%`; for the channel `value`, any text. Default: what the file says."""
    wavelength_um: Positive | None = None
    """Central wavelength. Default: the sensor table's."""
    saturation_k: Positive | None = None
    """Brightness temperature from which a pixel counts as saturated. Default: the sensor table's."""
    scale: float | None = None
    """value = stored x scale + offset. Default: what the file says."""
    offset: float | None = None
    """See `scale`."""
    nodata: float | None = None
    """A stored value that means no data, besides the file's own."""
    valid_range: tuple[float, float] | None = None
    """geotiff, netcdf, zarr: the least and greatest value, after scaling, in place of the file's range."""
    lat: str | None = None
    """netcdf, zarr: the variable that holds latitude. Default: found by its units or name."""
    lon: str | None = None
    """Likewise for longitude."""
    select: dict[str, float | str] = {}
    """netcdf, zarr: a place along each further dimension, as in `{level: 850}`: a value of its coordinate, or a
    position from 1 if it has none."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str | int) else data

    @model_validator(mode="after")
    def _sound(self) -> "BandSettings":
        if self.scale == 0:
            raise ValueError("`scale` cannot be 0. Leave it out to use the file's.")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("`valid_range` is [least, greatest]. Swap them.")
        return self


def _units(channel: str, text: Any) -> str:
    try:
        return canonical_units(str(text))
    except ValueError as error:
        raise ValueError(f"{channel}: {error} {OTHER_QUANTITY}.") from None


def channel_settings(bands: Any) -> Any:
    """`bands` as typed, with the channels' names and units in their standard spelling."""
    if not isinstance(bands, Mapping):
        return bands
    settled = {}
    for name, band in bands.items():
        channel = key_of(name)
        if channel not in sensors.CHANNELS:
            raise ValueError(f"unknown channel '{name}'. {suggestion(channel, sensors.CHANNELS)}")
        if channel in sensors.ON_REQUEST and isinstance(band, str | bool):
            band = {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}.get(key_of(band), band)
        if channel != sensors.VALUE and isinstance(band, Mapping):
            band = {k: _units(channel, v) if key_of(k) == "units" and v is not None else v for k, v in band.items()}
        settled[channel] = band
    return settled


def _check_requests(table: Mapping[str, sensors.Band]) -> None:
    for channel in sensors.ON_REQUEST:
        if channel in table and not table[channel].names:
            having = ", ".join(name for name, row in sensors.SENSORS.items() if channel in row)
            raise ValueError(
                f"bands.{channel}: the sensor's row has no band at {sensors.TYPICAL_WAVELENGTH_UM[channel]} um; "
                f"those of {having} do. Remove it, or name the dataset: `{channel}: DATASET`."
            )


def check_bands(reader: str, bands: Mapping[str, BandSettings], table: Mapping[str, sensors.Band]) -> None:
    for channel, band in bands.items():
        for key, readers in _ONLY_FOR.items():
            if getattr(band, key) and reader not in readers:
                raise ValueError(f"bands.{channel}: `{key}` is not for the reader {reader}. Remove it.")
    if reader not in GRIDDED_READERS:
        _check_requests(table)
        return
    if not bands:
        raise ValueError(f'reader {reader} needs `bands`, such as {{tir11: {{pattern: "...", name: ...}}}}.')
    for channel, band in bands.items():
        place = f"bands.{channel}"
        if not band.pattern and reader != "zarr":
            raise ValueError(f"{place} needs a `pattern` that its file names follow.")
        if reader != "geotiff" and not band.name:
            raise ValueError(f"{place} needs `name`, the variable to read.")
        if channel == sensors.VALUE:
            continue
        if band.units and (channel in sensors.SOLAR_CHANNELS) != (band.units in ("1", "%")):
            raise ValueError(
                f"{place} cannot be in '{band.units}'. Solar channels take 1 or %, thermal ones K, degC or radiance."
            )
        if band.units == RADIANCE and table[channel].wavelength_um is None:
            raise ValueError(f"{place} is a radiance, so it needs `wavelength_um` (or give the `sensor`).")
