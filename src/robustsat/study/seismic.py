"""Settings of the earthquake analysis."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from robustsat.clock.zones import study_zone
from robustsat.study.archive import Switch
from robustsat.study.base import Listed, Location, Lower, Month, Period, Positive, Section, Share, Years, key_of

_COLUMN_SPELLINGS = {
    "time": ("datetime", "date_time", "origin_time", "origintime", "timestamp", "time_utc"),
    "lat": ("latitude",),
    "lon": ("longitude", "long", "lng"),
    "magnitude": ("mag", "magnitudes", "mw"),
    "depth": ("depth_km", "dep"),
    "type": ("event_type",),
    "minute": ("min", "minutes"),
    "second": ("sec", "seconds"),
}


class Columns(Section):
    """The catalogue's columns, by their names in its header. Those left out are found as usual.
    `latitude`, `longitude`, `mag` and `datetime` are accepted as keys too."""

    time: str | None = None
    """Date and time, or the time of day beside `date`. `[Date, Time]` names both."""
    date: str | None = None
    """The date, when `time` holds none."""
    lat: str | None = None
    """Latitude."""
    lon: str | None = None
    """Longitude."""
    magnitude: Annotated[tuple[str, ...], Listed] = ()
    """One column, or several: each row takes the first that is filled."""
    depth: str | None = None
    """In km, unless its name says metres."""
    type: str | None = None
    """The kind of event, by which blasts are left out."""
    year: str | None = None
    """For a time in parts."""
    month: str | None = None
    """Likewise."""
    day: str | None = None
    """Likewise."""
    hour: str | None = None
    """Likewise."""
    minute: str | None = None
    """Likewise."""
    second: str | None = None
    """Likewise."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        usual = {other: key for key, others in _COLUMN_SPELLINGS.items() for other in others}
        named: dict[str, Any] = {}
        for given, name in data.items():
            key = usual.get(key_of(given), key_of(given))
            if key in named:
                raise ValueError(f"'{key}' is given twice. Keep one.")
            named[key] = name
        if isinstance(several := named.get("time"), list | tuple) and 1 <= len(several) <= 6:
            parts = ("year", "month", "day", "hour", "minute", "second")
            del named["time"]
            named |= zip(("date", "time")[-len(several) :] if len(several) < 3 else parts, several, strict=False)
        return named


class LongArchive(Section):
    """`true`, or a block of these settings, tests all persistent anomalies against all earthquakes."""

    thresholds: Annotated[tuple[Positive, ...], Listed, Field(min_length=1)] = (2.0, 2.5, 3.0)
    """Index thresholds tried; the p-value is corrected for their number."""
    min_area_km2: Positive = 150.0
    """Smallest connected anomaly."""
    persistence_days: int = Field(7, ge=1)
    """An anomaly counts when it overlaps one on an earlier day within this many days."""
    lead_days: int = Field(30, ge=1)
    """An earthquake matches up to this many days after an anomaly."""
    lag_days: int = Field(0, ge=0)
    """It also matches on the anomaly's day and up to this many days before it, unless 0. Later RST work uses 14."""
    min_distance_km: Positive = 150.0
    """The matching distance is the larger of this and 10^(0.43 M) km."""
    shifts: int = Field(999, ge=1)
    """Shuffles of the catalogue's years that make the null."""
    seed: int = Field(0, ge=0)
    """Chooses the shuffles."""


class Seismic(Section):
    """A test of anomalies against an earthquake catalogue."""

    catalogue: Location
    """An agency's list, QuakeML, or any table as text or workbook. docs/tables.md lists the layouts."""
    columns: Columns = Columns()
    """The catalogue's columns, where they are not found or others are wanted."""
    sheet: str | None = None
    """Of a workbook in which several sheets hold a catalogue."""
    signal: Annotated[Literal["tir11_excess", "lst_excess", "value"], Lower] = "tir11_excess"
    """The signal tested: `tir11_excess`, `lst_excess` or `value`. Its parameters go under `signals`."""
    archive: str | None = None
    """Needed when the study has several."""
    month: Month | None = None
    """The calendar month compared between years."""
    validation_years: Years = ()
    """Years with a main shock in that month."""
    control_years: Years | None = None
    """Default: the years in which the catalogue shows that month to be quiet."""
    radius_km: Positive = 200.0
    """The statistic is taken within this distance of the main shock."""
    protocol: Annotated[Literal["fair", "paper"], Lower] = "fair"
    """`paper` follows Di Bello et al. 2004, whose control years are inside the reference."""
    statistic: Annotated[Literal["warm_rms", "mean_index", "area_above"], Lower] = "warm_rms"
    """Of a year's map: root mean square of its positive part, its mean, or its share above `threshold`."""
    threshold: float = 1.0
    """For `area_above`, for the paper's comparison and for the maps."""
    window: Annotated[Literal["before", "month"], Lower] = "before"
    """The fair test uses the days of the month before the shock, or all of them."""
    detrend: bool = False
    """Also take a Theil-Sen line out of the yearly statistic. Each cell's own drift is taken out in any case."""
    min_magnitude: float = 4.0
    """Events above this spoil a quiet year, and enter the long-archive test."""
    min_clear: Share = 0.2
    """The fair protocol screens scenes with a smaller clear share."""
    cold_sigma: Positive = 3.0
    """It also screens scenes whose spatial mean is this many robust deviations below the usual. Not for `value`."""
    min_scenes: int = Field(3, ge=1)
    """Clear scenes that a cell needs for a mean index."""
    patch_radius_km: Positive = 100.0
    """Radius of the anomalies planted to measure power."""
    timezone: str | None = None
    """Of catalogue times that state none, as in `Europe/Rome` or `UTC+3`. Default: a known agency's, else UTC."""
    date_order: Annotated[Literal["dmy", "mdy"], Lower] | None = None
    """For catalogue dates such as 01/02/1980."""
    catalogue_period: Period | None = None
    """The time that the catalogue covers. Default: from its first event to its last."""
    long_archive: Annotated[LongArchive | None, Switch] = None
    """The test over all months. Default: off."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str) -> str:
        value = value.upper() if value.lower() in ("utc", "gmt") else value
        if study_zone(value) is None:
            raise ValueError(f"'{value}' is not a time zone. Use a name such as UTC, UTC+3 or Europe/Rome.")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "Seismic":
        if (self.month is None) != (not self.validation_years) or not (self.month or self.long_archive):
            raise ValueError("give both `month` and `validation_years`, or `long_archive: true`, or all three.")
        if both := set(self.validation_years) & set(self.control_years or ()):
            raise ValueError(f"{min(both)} is both a validation and a control year. Remove it from one list.")
        return self
