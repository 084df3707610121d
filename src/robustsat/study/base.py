"""Building blocks of the study model."""

import os
import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from robustsat.clock.times import naive_utc
from robustsat.errors import RobustsatError, shorten, suggestion

BOUNDS_ORDER = "The order of `bounds` is [west, south, east, north]: longitude comes first."
_MOST_FAULTS = 20
_LONGEST = timedelta(days=100_000)


def key_of(text: Any) -> str:
    """A key as the model spells it: 'Min-Samples' gives 'min_samples'."""
    return re.sub(r"[\s-]+", "_", str(text).strip().lower())


def space_after_colon(text: Any) -> str:
    """Advice, if this is `key:value`, which YAML takes for one word."""
    found = re.match(r"([A-Za-z_][\w-]+):(?!//)([^\s,]+)", text) if isinstance(text, str) else None
    return f"'{found[0]}' needs a space after the colon. Write `{found[1]}: {found[2]}`." if found else ""


class Section(BaseModel):
    """A block of settings. Keys may be in any letter case; unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Turn a section's short form, if it has one, into a mapping."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, data: Any) -> Any:
        if (hint := space_after_colon(data)) and key_of(data.split(":")[0]) in cls.model_fields:
            raise ValueError(hint)
        data = cls.expand(data)
        if not isinstance(data, Mapping):
            return data
        tidy: dict[str, Any] = {}
        for given, value in data.items():
            key = key_of(given)
            if key not in cls.model_fields:
                hint = suggestion(key, cls.model_fields) if cls.model_fields else "It takes no settings."
                if key.isdigit():
                    hint = "If it is the end of a number, write the number with a decimal point."
                raise ValueError(space_after_colon(given) or f"unknown key '{given}'. {hint}")
            if key in tidy:
                raise ValueError(f"'{key}' is given twice. Keep one.")
            tidy[key] = value
        return {key: value for key, value in tidy.items() if value is not None}


S = TypeVar("S", bound=Section)


def parse(model: type[S], data: Any, where: str = "", folder: Path | None = None) -> S:
    """Validate `data`, with one plain line for each fault. Paths are taken as relative to `folder`."""
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        lines = list(dict.fromkeys(_explain(fault, where) for fault in error.errors()))
        more = [f"and {len(lines) - _MOST_FAULTS} more faults."] * (len(lines) > _MOST_FAULTS)
        raise RobustsatError("\n".join(lines[:_MOST_FAULTS] + more)) from None


def _explain(fault: Any, where: str) -> str:
    parts = [f"item {part + 1}" if isinstance(part, int) else part for part in fault["loc"] if part != "[key]"]
    place = ".".join(filter(None, [where, *parts]))
    value, shown = fault["input"], shorten(repr(fault["input"]), 80)
    beyond_limit = fault["type"] in ("greater_than_equal", "less_than_equal")
    if fault["type"] == "missing":
        text = "is required. Add it."
    elif fault["type"] == "value_error":
        text = shorten(fault["msg"].removeprefix("Value error, "), 600)
    elif fault["type"] in ("model_type", "dict_type"):
        text = space_after_colon(value) or f"should be a block of `key: value` lines, but is {shown}."
    elif beyond_limit and parts[-1] == "lat":
        text = f"{shown} is not a latitude, which runs from -90 to 90. Are `lat` and `lon` swapped?"
    else:
        wish = re.sub(r"^(Input|Tuple|List|Dictionary|String) ", "", fault["msg"]).split(", unable")[0]
        text = f"{wish}, but is {shown}."
        if isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value):
            text += " Write numbers with a decimal point and no thousands mark."
    if "bounds" in parts[-2:] and fault["type"] != "value_error":
        text += f" {BOUNDS_ORDER}"
    return " ".join((f"{place}: {text}" if place else text).split("\n"))


def _lower(value: Any) -> Any:
    if value is False:  # YAML 1.1 reads an unquoted `no` or `off` as false
        return "none"
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _resolve(value: Any, info: ValidationInfo) -> Any:
    folder = (info.context or {}).get("folder")
    if not isinstance(value, str | int | Path) or "://" in str(value) or folder is None:
        return value
    text = str(value).strip()
    try:
        if not (folder / text).exists():
            text = text.replace("\\", "/")
        return os.path.abspath(folder / Path(text).expanduser())  # noqa: PTH100 (links stay links)
    except (OSError, RuntimeError) as error:  # the second for the home of an unknown user
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise ValueError(f"'{text}' cannot be used as a path ({cause}). Correct it.") from None


def _years(value: Any) -> Any:
    years: list[Any] = []
    for item in as_list(value):
        span = re.fullmatch(r"\s*(\d{4})\s*(?:-|–|\.\.)\s*(\d{4})\s*", str(item))
        if span and int(span[1]) > int(span[2]):
            raise ValueError(f"'{item}' runs backwards. Put the earlier year first.")
        years += range(int(span[1]), int(span[2]) + 1) if span else [item]
    return years


def _duration(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value
    units = {
        "s": 1,
        "sec": 1,
        "second": 1,
        "m": 60,
        "min": 60,
        "minute": 60,
        "h": 3600,
        "hour": 3600,
        "d": 86400,
        "day": 86400,
    }
    match = re.fullmatch(r"(\d+(?:\.\d+)?(?:e-\d+)?)\s*([a-z]+?)s?", str(value).strip().lower())
    if not match or match[2] not in units:
        raise ValueError(f"'{value}' is not a duration. Write it with its unit, as in 30s, 15min, 6h or 2d.")
    if (seconds := float(match[1]) * units[match[2]]) > _LONGEST.total_seconds():
        raise ValueError(f"'{value}' is too long. The limit is {_LONGEST.days}d.")
    return timedelta(seconds=seconds)


def _off_the_ends(time: datetime) -> datetime:
    """People write the years 1 and 9999 for "no limit", but a day added or taken there would overflow."""
    return time.replace(year=min(max(time.year, 2), 9998))


def _moment(value: Any, end: bool = False) -> datetime:
    if isinstance(value, datetime):
        return naive_utc(_off_the_ends(value))
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    match = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ Tt]+(\d\d?)(:.*?)(?:\s*(?:UTC|z))?)?", text)
    try:
        if not match:
            raise ValueError(text)
        day = _off_the_ends(datetime(int(match[1]), int(match[2]), int(match[3])))
        if match[4] is None:
            return day + timedelta(days=end)
        return naive_utc(datetime.fromisoformat(f"{day.date()}T{int(match[4]):02d}{match[5]}"))
    except ValueError:
        raise ValueError(f"'{value}' is not a date. Write it as 2001-07-23 or 2001-07-23 12:00.") from None


def _folder_name(value: str) -> str:
    if not re.fullmatch(r"[^./\\{}\x00-\x1f][^/\\{}\x00-\x1f]{0,99}", value):
        raise ValueError(f"'{value}' names a folder, so it cannot be empty, start with a dot or hold / \\ {{ }}.")
    return value


Lower = BeforeValidator(_lower)
Listed = BeforeValidator(as_list)
Location = Annotated[str, BeforeValidator(_resolve)]
FolderName = Annotated[str, AfterValidator(_folder_name)]
Years = Annotated[
    tuple[Annotated[int, Field(ge=1900, le=2200)], ...],
    BeforeValidator(_years),
    AfterValidator(lambda years: tuple(sorted(set(years)))),
]
Month = Annotated[int, Field(ge=1, le=12)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360), AfterValidator(lambda lon: lon - 360 * (lon > 180))]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Duration = Annotated[
    timedelta,
    BeforeValidator(_duration),
    PlainSerializer(lambda span: f"{span.total_seconds():.10g}s", return_type=str),
]
Start = Annotated[datetime, BeforeValidator(lambda value: _moment(value))]
End = Annotated[datetime, BeforeValidator(lambda value: _moment(value, end=True))]  # a bare date includes its day


class Period(Section):
    """A span of time. A date without an hour includes that whole day."""

    start: Start
    """First date or time."""
    end: End
    """Last date, or the time at which the period stops."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str | date):
            data = re.split(r"\s+to\s+|\.\.|(?<=\w)/(?=\d{4})", str(data))
        if isinstance(data, list | tuple) and len(data) in (1, 2):
            return {"start": data[0], "end": data[-1]}
        return data

    @model_validator(mode="after")
    def _ordered(self) -> "Period":
        if self.end <= self.start:
            raise ValueError("the period ends before it starts. Swap the dates.")
        return self

    def __contains__(self, time: datetime) -> bool:
        return self.start <= time < self.end


def _named_settings(value: Any) -> Any:
    named: dict[str, Any] = {}
    for item in as_list(value.split(",") if isinstance(value, str) else value):
        if isinstance(item, list | tuple):
            raise ValueError("should be a list of names, but holds another list. Remove the inner brackets or dash.")
        for name, settings in (item if isinstance(item, Mapping) else {item: None}).items():
            if key_of(name) in named:
                raise ValueError(f"'{name}' is listed twice. Keep one.")
            named[key_of(name)] = {} if settings is None else settings
    return named


# `[a, b]`, `{a: {...}, b: }` and `[a, {b: {...}}]` all give a mapping from name to parameters.
NamedSettings = Annotated[dict[str, dict[str, Any]], BeforeValidator(_named_settings)]
