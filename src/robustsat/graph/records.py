"""Snakemake's records of how each result was made, kept with the results.

Snakemake notices changed params and inputs by these records. It keeps them in the folder from which it was started,
so a run from elsewhere, or on moved results, would take stale results for current ones.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from snakemake.persistence import RECORD_FORMAT_VERSION, MetadataRecord

from robustsat.store.files import read_json, write_json
from robustsat.store.layout import Layout
from robustsat.store.work import Work


def keep_records(persistence: Any, layout: Layout, inside: Callable[[str | Path], str | None]) -> None:
    """Extends Snakemake's persistence backend, for the paths that `inside` knows."""
    failed: set[str] = set()

    def record(key: str | Path) -> Path | None:
        return Work(layout).record(path) if (path := inside(key)) else None

    class WithResults(type(persistence)):  # type: ignore[misc]
        def _read_record(self, key: str) -> Any:
            if not (path := record(key)):
                return super()._read_record(key)
            if fields := read_json(path):
                return MetadataRecord(**fields)
            unknown = MetadataRecord(record_format_version=RECORD_FORMAT_VERSION, params=["unknown"], rule="unknown")
            return unknown if Path(key).exists() else None

        def _write_record(self, key: str, fields: Any) -> None:
            if not (path := record(key)):
                super()._write_record(key, fields)
            elif key not in failed:
                write_json(path, dict(fields.items()), indent=None)

        def _delete_record(self, key: str) -> Any:
            return path.unlink(missing_ok=True) if (path := record(key)) else super()._delete_record(key)

        def has_metadata(self, job: Any) -> bool:
            """One new output must not keep Snakemake from comparing the params of the others."""
            return super().has_metadata(job) or any(record(path) and self.metadata(path) for path in job.output)

        def _input(self, job: Any) -> list[str]:
            paths = super()._input(job)
            return sorted(inside(path) or path for path in paths) if any(map(record, job.output)) else paths

        # A job builds aside and swaps in, so what a failure leaves is whole. It needs no backup and is not
        # incomplete; it only has no record, and so is made again.
        def _mark_incomplete(self, key: str, external_jobid: str | None) -> None:
            super()._mark_incomplete(key, external_jobid)
            if record(key):
                failed.discard(key)
                self._delete_record(key)

        def _filter_incomplete_keys(self, keys: Iterable[str]) -> Any:
            return super()._filter_incomplete_keys([key for key in keys if not record(key)])

        def backup_output(self, path: Path) -> None:
            if not record(path):
                super().backup_output(path)

        def restore_output(self, path: Path) -> Any:
            if not record(path):
                return super().restore_output(path)
            failed.add(str(path))
            return path.exists()

    persistence.__class__ = WithResults
