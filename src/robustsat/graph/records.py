"""Snakemake's records of how each result was made, kept with the results.

Snakemake notices changed params and inputs by these records. It keeps them in the folder from which it was started,
so a run from elsewhere, or on moved results, would take stale results for current ones.
"""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from snakemake.persistence import RECORD_FORMAT_VERSION, MetadataRecord

from robustsat.store.files import read_json, write_json
from robustsat.store.work import Work


def keep_records(persistence: Any, work: Work, own: Mapping[str, str]) -> None:
    """Extends Snakemake's persistence backend. `own` has the study's results, and their paths within its folder."""
    failed: set[str] = set()
    records: dict[str, dict[str, Any]] = {}

    def stored(key: str) -> dict[str, Any]:
        if key not in records:
            records[key] = read_json(work.record(own[key]), {})
        return records[key]

    def makings(inputs: Iterable[str]) -> dict[str, float | None]:
        """When each was made. Unlike a file's date, this survives a copy."""
        return {own[path]: stored(path).get("endtime") for path in inputs if path in own}

    class WithResults(type(persistence)):  # type: ignore[misc]
        def _read_record(self, key: str) -> Any:
            if key not in own:
                return super()._read_record(key)
            unknown = {"record_format_version": RECORD_FORMAT_VERSION, "params": ["unknown"], "rule": "unknown"}
            fields = stored(key) or (unknown if Path(key).exists() else None)
            return fields and MetadataRecord(**fields)

        def _write_record(self, key: str, record: Any) -> None:
            if key not in own:
                super()._write_record(key, record)
            elif key not in failed:
                records[key] = dict(record.items()) | {"makings": makings(record.input)}
                records[key]["input"] = sorted(own.get(path, path) for path in record.input)
                write_json(work.record(own[key]), records[key], indent=None)

        def _delete_record(self, key: str) -> Any:
            if key not in own:
                return super()._delete_record(key)
            records[key] = {}
            return work.record(own[key]).unlink(missing_ok=True)

        def _input_changed(self, job: Any, file: Any = None) -> Any:
            if (key := str(file)) not in own:
                return super()._input_changed(job, file)
            if not (record := stored(key)):
                return False
            followed = makings(str(path) for path in job.input if not path.is_ancient)
            named = sorted(own.get(path, path) for path in map(str, self._input(job)))
            return record["input"] != named or not followed.items() <= record["makings"].items()

        def _serialize_param_pandas(self, value: Any) -> Any:
            """Snakemake would import pandas only to see that this is no table."""
            if "pandas" in sys.modules:
                return super()._serialize_param_pandas(value)
            return self._serialize_param_builtin(value)

        def has_metadata(self, job: Any) -> bool:
            """One new output must not keep Snakemake from comparing the params of the others."""
            return super().has_metadata(job) or any(str(path) in own and self.metadata(path) for path in job.output)

        # A job builds aside and swaps in, so what a failure leaves is whole. It needs no backup and is not
        # incomplete; it only has no record, and so is made again.
        def _mark_incomplete(self, key: str, external_jobid: str | None) -> None:
            super()._mark_incomplete(key, external_jobid)
            if key in own:
                failed.discard(key)
                self._delete_record(key)

        def _filter_incomplete_keys(self, keys: Iterable[str]) -> Any:
            return super()._filter_incomplete_keys([key for key in keys if key not in own])

        def backup_output(self, path: Path) -> None:
            if str(path) not in own:
                super().backup_output(path)

        def restore_output(self, path: Path) -> Any:
            if str(path) not in own:
                return super().restore_output(path)
            failed.add(str(path))
            return path.exists()

    persistence.__class__ = WithResults
