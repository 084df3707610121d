"""Where each result lives."""

from dataclasses import dataclass
from pathlib import Path

DERIVED_STORES = ("land/*.zarr", "clouds/*/*.zarr", "reference/*/*/*.zarr", "indices/*/*/*.zarr", "masks/*/*/*.zarr")


@dataclass(frozen=True)
class Layout:
    """Paths under `<results>/<name>/`. `month` is YYYY-MM; `calendar_month` is MM."""

    root: Path

    def stack(self, archive: str, month: str) -> Path:
        return self.root / "stacks" / archive / f"{month}.zarr"

    def stacked_months(self, archive: str) -> list[str]:
        """Those that have a stack now, in order."""
        return sorted(path.stem for path in self.stack(archive, "").parent.glob("????-??.zarr"))

    def history(self, archive: str) -> Path:
        """What the last run knew of an archive's stacks. It moves with them."""
        return self.root / "stacks" / archive / ".history.json"

    def land(self, archive: str) -> Path:
        return self.root / "land" / f"{archive}.zarr"

    def clouds(self, archive: str, month: str) -> Path:
        return self.root / "clouds" / archive / f"{month}.zarr"

    def clear_sky(self, archive: str, calendar_month: str) -> Path:
        return self.root / "clouds" / archive / f"limit-{calendar_month}.zarr"

    def reference(self, archive: str, signal: str, calendar_month: str) -> Path:
        return self.root / "reference" / archive / signal / f"{calendar_month}.zarr"

    def index(self, archive: str, signal: str, month: str) -> Path:
        return self.root / "indices" / archive / signal / f"{month}.zarr"

    def mask(self, archive: str, method: str, month: str) -> Path:
        return self.root / "masks" / archive / method / f"{month}.zarr"

    def table(self, name: str) -> Path:
        """`name` is a path without the ending, such as 'activity' or 'seismic/years'."""
        return self.root / f"{name}.csv"

    @property
    def work(self) -> Path:
        """Bookkeeping. It can be deleted; the next run then recomputes everything but reads no stacked scene."""
        return self.root / ".work"

    @property
    def summary(self) -> Path:
        return self.root / "summary.json"

    @property
    def live(self) -> Path:
        return self.root / "live"
