"""Times. Inside the library every datetime is naive and means UTC."""

from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1)


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def naive_utc(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def iso(time: datetime) -> str:
    return time.isoformat(timespec="seconds") + "Z"


def parse_iso(text: str) -> datetime:
    return naive_utc(datetime.fromisoformat(text))


def to_seconds(time: datetime) -> int:
    return round((time - EPOCH).total_seconds())


def from_seconds(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=int(seconds))


def floor_time(time: datetime, minutes: int) -> datetime:
    return time - (time - EPOCH) % timedelta(minutes=minutes)


def month_of(time: datetime) -> str:
    """The YYYY-MM that names a monthly store."""
    return f"{time.year:04d}-{time.month:02d}"


def month_before(month: str) -> str:
    return month_of(datetime.strptime(month, "%Y-%m") - timedelta(days=1))
