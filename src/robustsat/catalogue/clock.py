"""How a table gives its times: in one column, as a date and a time of day, or in parts; and in which zone."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, tzinfo

from robustsat.catalogue.cells import is_empty
from robustsat.catalogue.columns import Header
from robustsat.catalogue.meridiem import find_meridiem
from robustsat.catalogue.names import LAYOUTS, NO_ZONE, PARTS
from robustsat.catalogue.records import Options, attempt
from robustsat.clock.dates import DateReader, Moment, from_parts, has_clock, month_number, without_clock
from robustsat.clock.zones import is_seasonal, split_zone, study_zone, zone_named
from robustsat.errors import RobustsatError
from robustsat.text.tables import parse_number

Cells = list[str]
_HAS_DATE = re.compile(r"\d{4}(?!\d*\.?\d*$)|\d[-/.]\d\d?[-/.]\d|\d{8}")
_SET_ZONE = "`seismic.timezone`, as in Europe/Rome or UTC+3"


class Clock:
    """Reads the time of a row. `columns` are those used, and `zone_note` says how their zone is known."""

    def __init__(
        self, header: Header, sample: list[Cells], rows: Callable[[], Iterable[Cells]], title: str, options: Options
    ) -> None:
        self._header, self._options, self._sample = header, options, sample
        self.warnings: list[str] = []
        self._choose_columns()
        self._meridiem = find_meridiem(header, sample)
        self._zone_at = self._zone_column()
        self._zone, self.zone_note = self._choose_zone(title)
        if self._zone_at is not None:
            name = header.headings[self._zone_at].name
            self.warnings.append(f"times are read in the zones of '{name}'. If they are UTC, write that in the header.")
        remedy = "Set `seismic.date_order` to dmy or mdy."
        order = options.date_order or self._order_in_header()
        self._dates = DateReader(self._texts(rows), order, str(options.path), remedy, self._zone)

    def _label(self, at: int) -> str:
        """What a column's name says of its zone."""
        one = self._header.headings[at]
        return one.zone or " ".join(note for note in one.notes if not NO_ZONE.fullmatch(note))

    def _rank(self, at: int) -> int:
        """UTC comes first, then any known zone. An unknown local time comes last."""
        label = self._label(at)
        if not label:
            return 3
        zone = zone_named(label)
        return (0 if zone == UTC else 1) if zone else 2 if self._options.timezone else 4

    def _best(self, role: str, like: int | None = None) -> int | None:
        """The column of this role in the zone of `like`, or else in the best zone."""
        found = self._header.all_of(role)
        found = [at for at in found if any(row[at] for row in self._sample)] or found
        if like is None:
            return min(found, key=self._rank, default=None)
        return min(found, key=lambda at: (self._rank(at) != self._rank(like), bool(self._label(at))), default=None)

    def _dated(self, at: int | None) -> bool:
        return at is not None and any(_HAS_DATE.search(row[at]) for row in self._sample)

    def _choose_columns(self) -> None:
        named, time, hour = self._header.named, self._best("time"), self._best("hour")
        if hour is not None and (
            time is None
            or (
                "time" not in named
                and ("hour" in named or not (self._dated(time) or self._rank(time) < self._rank(hour)))
            )
        ):
            time = hour if any(":" in row[hour] for row in self._sample) else None
        lead = hour if time is None else time
        date = self._best("date", lead)
        parts = [self._best(part, lead) for part in PARTS]
        if self._dated(time) and not {"date", "year"} & set(named):
            better = date is not None and self._rank(date) < self._rank(time or 0)
            date, time = (date, None) if better and self._all_clocks(date) else (None, time)
            parts = [None] * 6
        elif "year" in named or (parts[0] is not None and "date" not in named and not self._dated(date)):
            date = None
        else:
            parts[:3] = [None] * 3
        if time is not None or self._all_clocks(date):
            parts[3:] = [None] * 3
        self._date, self._time, self._parts = date, time, parts
        self.columns = [at for at in (date, *parts, time) if at is not None]
        self._compact = time is not None and any(re.fullmatch(r"\d{5,6}(\.\d*)?", row[time]) for row in self._sample)
        self._date_clock = self._clock_of_date()

    def _all_clocks(self, at: int | None) -> bool:
        """Whether a column of dates has real times of day, and not a spreadsheet's midnights."""
        return at is not None and any(has_clock(row[at]) and "00:00:00" not in row[at] for row in self._sample)

    def _clock_of_date(self) -> int | None:
        """In 'Date, Local time, UTC time' the one date goes with the first time, and may be a day off the other."""
        day = self._parts[2] if self._date is None else self._date
        if day is None or self._time is None or (self._label(day) and self._rank(day) == self._rank(self._time)):
            return None
        clocks = [at for at, one in enumerate(self._header.headings) if one.role == "time" and not self._dated(at)]
        same = [at for at in clocks if self._label(day) and self._rank(at) == self._rank(day)]
        own = min(same or clocks, key=lambda at: (abs(at - day), -at), default=self._time)
        return own if self._rank(own) != self._rank(self._time) == 0 else None

    def _choose_zone(self, title: str) -> tuple[tzinfo, str]:
        given, path = self._options.timezone, self._options.path
        clocks_first = sorted(self.columns, key=lambda at: at not in (self._time, self._parts[3]))
        at = next((at for at in clocks_first if self._label(at)), None)
        label, name = ("", "") if at is None else (self._label(at), self._header.headings[at].name)
        if label and (zone := zone_named(label)) and not (given and is_seasonal(label)):
            if is_seasonal(label):
                offset = zone.utcoffset(None) or timedelta(0)
                self.warnings.append(
                    f"'{name}' is read as UTC{offset / timedelta(hours=1):+g} all year. If its times follow summer "
                    f"time, set {_SET_ZONE}."
                )
            return zone, f"{label}, as the header says"
        keys = {one.key for one in self._header.headings}
        layout = next((layout for layout in LAYOUTS if keys.issuperset(layout.marks)), None)
        if given:
            if not (zone := study_zone(given)):
                raise RobustsatError(f"'{given}' is not a time zone. Use a name such as UTC, UTC+3 or Europe/Rome.")
            if layout and layout.zone and not label and _differ(zone, zone_named(layout.zone) or UTC):
                self.warnings.append(f"the columns are those of {layout.name}, in {layout.zone}, but {given} is set.")
            return zone, f"{given}, as `seismic.timezone` says"
        if layout and layout.zone and not label:
            return zone_named(layout.zone) or UTC, f"{layout.zone}, as usual in {layout.name}"
        if self._states_zones():
            return UTC, "the zone that each states, or else UTC"
        if label or layout:
            what = layout.name if layout and not label else f"'{name}'"
            raise RobustsatError(f"{path}: {what} gives local times, and their zone is not known. Set {_SET_ZONE}.")
        self._warn_of_other_zone(title)
        return UTC, "UTC, since the file names no zone"

    def _zone_column(self) -> int | None:
        """A column such as 'Time zone', unless the times are marked as UTC."""
        at = self._header.first("zone")
        if at is None or any(self._rank(column) == 0 for column in self.columns):
            return None
        return at if any(_zone_in_cell(row[at]) for row in self._sample) else None

    def _states_zones(self) -> bool:
        texts = [row[self.columns[-1]] for row in self._sample if not is_empty(row[self.columns[-1]])]
        marked = [text for text in texts if re.search(r":\d\d[\d.,]* ?([-+]\d|\(?(?![AP]M$)[A-Z])", text)]
        return self._zone_at is not None or 2 * len(marked) > len(texts)

    def _warn_of_other_zone(self, title: str) -> None:
        said = [split_zone(line)[1] for line in title.splitlines() if re.search(r"time|hora|zone|時", line, re.I)]
        if other := next((zone for zone in said if len(zone) > 2 and zone_named(zone) != UTC), None):
            sign = f"the lines above the header mention '{other}'"
        elif any(re.search("[\u3040-\u30ff]|震度", "".join(row)) for row in self._sample):
            sign = "Japanese lists are usually in JST"
        else:
            return
        self.warnings.append(f"times are read as UTC, but {sign}. Set {_SET_ZONE}.")

    def _order_in_header(self) -> str | None:
        name = self._header.headings[self.columns[0]].name.lower().replace("day", "dd").replace("month", "mm")
        return "dmy" if re.search(r"dd\W?mm\W?[ya]", name) else "mdy" if re.search(r"mm\W?dd\W?y", name) else None

    def _texts(self, rows: Callable[[], Iterable[Cells]]) -> Iterable[str]:
        for cells in rows():
            yield self._day(cells)

    def _day(self, cells: Cells) -> str:
        """The cell that holds the date."""
        if self._time is not None and (self._date is None or _HAS_DATE.search(cells[self._time])):
            return cells[self._time]
        return "" if self._date is None else cells[self._date]

    def _numbers(self, cells: Cells, columns: list[int | None]) -> list[float | None]:
        texts = ["" if at is None else cells[at] for at in columns]
        return [month_number(text) if is_empty(text) else parse_number(text) for text in texts]

    def _date_parts(self, cells: Cells) -> list[float | None]:
        year, month, day = self._numbers(cells, self._parts[:3])
        if year is not None and year < 100 and len(cells[self._parts[0] or 0]) < 4 and (self._two_digits()):
            raise ValueError(f"the year {year:g} has two digits, and could be in any century")
        return [year, month, day]

    def _two_digits(self) -> bool:
        """A historical catalogue has longer years too."""
        return all(len(row[self._parts[0] or 0].partition(".")[0]) <= 2 for row in self._sample)

    def _time_of_day(self, cells: Cells, at: int) -> str:
        text = "" if is_empty(cells[at]) else cells[at]
        if self._compact and (found := re.fullmatch(r"(\d{1,6})(\.\d*)?", text)):
            digits = found[1].zfill(6)
            return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{found[2] or ''}"
        return text

    def moment(self, cells: Cells) -> Moment:
        zone = self._zone
        if self._meridiem:
            cells = self._meridiem.applied(cells)
        if self._zone_at is not None and (stated := cells[self._zone_at]):
            if not (own := _zone_in_cell(stated)):
                raise ValueError(f"the time zone '{stated}' is unknown or ambiguous")
            zone = own
        if len(self.columns) == 1 and self._parts[0] is None:
            return self._dates.read(cells[self.columns[0]], zone)
        if self._time is None:
            clock = self._numbers(cells, self._parts[3:])
            if self._date is None:
                return from_parts(self._date_parts(cells) + clock, zone)
            day = self._dates.read(without_clock(cells[self._date]))
            return from_parts([*day.time.timetuple()[:3], *clock], zone) if day.precision == "day" else day
        moment = self._at_time(cells, self._time, zone)
        if self._date_clock is None or moment.precision != "time":
            return moment
        ahead = self._at_time(cells, self._date_clock, UTC).time - moment.time
        days = (ahead > timedelta(hours=13, minutes=50)) - (ahead < -timedelta(hours=10, minutes=10))
        return Moment(moment.time + timedelta(days=days), "time")

    def _at_time(self, cells: Cells, at: int, zone: tzinfo) -> Moment:
        clock = self._time_of_day(cells, at)
        if _HAS_DATE.search(clock):
            return self._dates.read(clock, zone)
        if self._date is not None:
            date = without_clock(cells[self._date]) if clock else cells[self._date]
        elif (day := from_parts(self._date_parts(cells))).precision == "day":
            date = day.time.date().isoformat()
        else:
            return day
        return self._dates.read(f"{date} {clock}".strip(), zone)

    def rough_moment(self, cells: Cells) -> Moment:
        """The day, or failing that the month or year, of a time that cannot be read whole."""
        if self._parts[0] is not None:
            year, month = (attempt(parse_number, "" if at is None else cells[at]) for at in self._parts[:2])
            return from_parts([year if year and year >= 100 else None, month if month and 1 <= month <= 12 else None])
        text = self._day(cells)
        if day := attempt(self._dates.read, re.split(r"[T ]+\d+:", text)[0]):
            return day
        if found := re.search(r"(?<!\d)([12]\d{3})(?!\d)(?:[-/.](0?[1-9]|1[0-2])[-/.])?", text):
            return from_parts([int(found[1]), int(found[2]) if found[2] else None])
        raise ValueError("no year")


def _zone_in_cell(text: str) -> tzinfo | None:
    """Three digits are ComCat's minutes, which stand beside a time in UTC."""
    return None if re.fullmatch(r"[-+]?(\d{3}|60)", text) else zone_named("+" * text[:1].isdigit() + text)


def _differ(one: tzinfo, other: tzinfo) -> bool:
    return one.utcoffset(datetime(2020, 1, 1)) != other.utcoffset(datetime(2020, 1, 1))
