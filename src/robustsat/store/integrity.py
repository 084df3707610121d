"""The record of what was written into a folder, and what no longer agrees with it."""

import hashlib
import json
from pathlib import Path

RECORD = ".written.json"
RECORD_VERSION = 1
MISSING = "is missing"
_PASSING = (".snakemake*", ".*.new")

Record = dict[str, tuple[int, str]]  # each file's size and SHA-256, by its path in the folder


def measure(path: Path) -> tuple[int, str]:
    with path.open("rb") as stream:
        return path.stat().st_size, hashlib.file_digest(stream, "sha256").hexdigest()


def measure_folder(folder: Path) -> Record:
    """Every file but the record itself, drafts, and the marks that Snakemake leaves."""
    paths = [path for path in sorted(folder.rglob("*")) if path.is_file() and not any(map(path.match, _PASSING))]
    return {path.relative_to(folder).as_posix(): measure(path) for path in paths if path != folder / RECORD}


def record_text(files: Record) -> str:
    """It has a checksum of its own, so that a fault in it is not blamed on the data."""
    own = hashlib.sha256(json.dumps(files, sort_keys=True).encode()).hexdigest()
    return json.dumps({"version": RECORD_VERSION, "sha256": own, "files": files}, sort_keys=True)


def _load(folder: Path) -> tuple[Record | None, str]:
    """The record, and what is wrong with it."""
    try:
        data = json.loads((folder / RECORD).read_bytes())
        if data["version"] > RECORD_VERSION:
            return None, ""
        files = {name: (size, checksum) for name, (size, checksum) in data["files"].items()}
        if json.loads(record_text(files))["sha256"] == data["sha256"]:
            return files, ""
    except (FileNotFoundError, NotADirectoryError):
        return None, ""
    except (ValueError, LookupError, TypeError, AttributeError):
        pass
    return None, "cannot be read"


def read_record(folder: Path) -> Record | None:
    """None if there is no record that this release can use."""
    return _load(folder)[0]


def fault_of(path: Path, written: tuple[int, str], thorough: bool) -> str:
    """A file that may not be read is an error, not damage: nothing should be given up for a wrong permission."""
    try:
        if (size := path.stat().st_size) != written[0]:
            return f"has {size:,} bytes, not the {written[0]:,} that were written"
        return "has other contents than were written" if thorough and measure(path) != written else ""
    except (FileNotFoundError, NotADirectoryError):
        return MISSING
    except PermissionError:
        raise
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def faults(folder: Path, thorough: bool = False) -> dict[str, str]:
    """What is wrong, by file."""
    record, fault = _load(folder)
    found = {name: fault_of(folder / name, written, thorough) for name, written in (record or {}).items()}
    return {name: words for name, words in (found | {RECORD: fault}).items() if words}


def damage(folder: Path, thorough: bool = False) -> list[str]:
    """In plain words; empty if the folder is sound or has no record. Only `thorough` reads the files."""
    return in_words(faults(folder, thorough))


def in_words(found: dict[str, str]) -> list[str]:
    return [f"{name} {words}" for name, words in found.items()]
