"""Settings of a simulated archive."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from robustsat.study.base import (
    Duration,
    End,
    Latitude,
    Listed,
    Longitude,
    Month,
    Positive,
    Section,
    Share,
    Start,
    Years,
)
from robustsat.study.reference import ClockTime


class Event(Section):
    """Something that happens at a place."""

    start: Start
    """When it begins."""
    end: End
    """When it stops."""
    lat: Latitude
    """Degrees north."""
    lon: Longitude
    """Degrees east."""
    clear_sky: bool = False
    """Lava and plumes: keep all cloud away while it lasts."""


class LavaFlow(Event):
    """Hot ground, mixed into the nearest pixel by Planck's law."""

    area_m2: Positive = 3000.0
    """Its full area."""
    temperature_k: Positive = 773.0
    """Its surface temperature."""
    growth: Duration = timedelta(0)
    """Time in which the area grows evenly to the full."""


class Plume(Event):
    """An ash plume that widens downwind."""

    bearing: float = 135.0
    """Where it drifts, clockwise from north."""
    length_km: Positive = 80.0
    """How far."""
    depth: Positive = 0.5
    """Optical depth at 11 um on its axis."""


class WarmPatch(Event):
    """Warmer ground."""

    radius_km: Positive = 80.0
    """Its size."""
    kelvin: float = 4.0
    """How much warmer."""


class Earthquake(Section):
    """A row of the simulated catalogue."""

    time: Start
    """UTC."""
    lat: Latitude
    """Degrees north."""
    lon: Longitude
    """Degrees east."""
    magnitude: float
    """Any scale."""


class Simulation(Section):
    """What `robustsat simulate` writes. Processing never reads it."""

    seed: int = Field(0, ge=0)
    """The same seed gives the same archive."""
    years: Years | None = None
    """Default: the years of the reference and of the events, or else 2001 to 2004."""
    months: Annotated[tuple[Month, ...], Listed] | None = None
    """Default: the months of the events, or else July."""
    days_per_month: int = Field(31, ge=1, le=31)
    """Days written in each month, evenly spread. Days on which an event starts, and `report.dates`, are always
    written."""
    times: dict[str, Annotated[tuple[ClockTime, ...], Listed]] = {}
    """UTC times of day for each archive. Default: the middle of each named slot, or 01:00 and 13:00."""
    cloud_cover: Share = 0.2
    """Mean cloud fraction."""
    humidity: Annotated[float, Field(ge=0, le=3)] = 1.0
    """Scales the water vapour; 1 gives a split-window difference of about 2 K in summer."""
    navigation_error_km: Annotated[float, Field(ge=0)] = 0.3
    """Standard deviation of each scene's position error."""
    lava: Annotated[tuple[LavaFlow, ...], Listed] = ()
    """Lava flows. With no event of any kind, one is put on the first target."""
    plumes: Annotated[tuple[Plume, ...], Listed] = ()
    """Ash plumes."""
    warm_patches: Annotated[tuple[WarmPatch, ...], Listed] = ()
    """Planted thermal anomalies."""
    earthquakes: Annotated[tuple[Earthquake, ...], Listed] = ()
    """Default, for a seismic study: one shock at the grid's centre in each validation year."""
