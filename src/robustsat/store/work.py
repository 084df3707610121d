"""Where a run keeps its books."""

from pathlib import Path

from robustsat.store.files import digest
from robustsat.store.layout import Layout


class Work:
    """Paths under `.work/`. A `result` is a path from the study's folder."""

    def __init__(self, layout: Layout) -> None:
        self.root = layout.work
        self.outline, self.records, self.notes = (self.root / name for name in ("outline.pickle", "records", "notes"))
        self.bases = self.root / "bases"

    def manifest(self, archive: str, month: str) -> Path:
        return self.root / "stacks" / archive / f"{month}.json"

    def listing(self, archive: str, name: str) -> Path:
        """A month's order for its stack; or `unread`, the rows of scenes.csv that no stack holds."""
        return self.root / "listings" / archive / f"{name}.json"

    def terms(self, archive: str, month: str) -> Path:
        """What a stack's job needs besides its order, and must not be rerun for: where files are, and which went."""
        return self.listing(archive, f"{month}.terms")

    def record(self, result: str | Path) -> Path:
        """Snakemake's, of how the result was made."""
        return self.records / f"{digest(str(result))}.json"

    def basis(self, result: str | Path) -> Path:
        """What each of its scenes or slots was made from. It stands under a job's first result."""
        return self.bases / f"{digest(str(result))}.json"

    def note(self, result: str | Path) -> Path:
        """What the job that made it had to say."""
        return self.notes / f"{digest(str(result))}.json"
