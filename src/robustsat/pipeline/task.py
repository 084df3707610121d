"""A job: its own settings, the jobs that it waits for, and the stores that it writes."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import robustsat
from robustsat.store.files import digest
from robustsat.store.layout import Layout
from robustsat.survey import costs as resources

HERE = Layout(Path())  # paths in a plan are relative to the study's results


@dataclass
class Task:
    name: str  # the rule, then its wildcards: build_stack/viirs/2019-07
    settings: dict[str, Any]
    needs: list[str] = field(default_factory=list)
    writes: list[Path] = field(default_factory=list)
    cost: resources.Cost = field(default_factory=resources.Cost)


@cache
def code(*packages: str) -> str:
    """Changes with the source of these packages, so that an upgrade reruns what it may have changed."""
    root = Path(robustsat.__file__).parent
    files = [
        *root.glob("*.py"),
        *(
            path
            for package in packages
            for path in (root / package).rglob("*")
            if path.suffix in (".py", ".html", ".js", ".css")
        ),
    ]
    return digest([digest(path.read_bytes()) for path in sorted(files)])


def content(path: str | None) -> str | None:
    if not path:
        return None
    with Path(path).open("rb") as stream:  # a catalogue may be too large to hold
        return hashlib.file_digest(stream, lambda: hashlib.blake2b(digest_size=10)).hexdigest()
