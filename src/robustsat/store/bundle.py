"""The workflow's files, wherever this package is installed."""

from pathlib import Path


def bundled(name: str) -> Path:
    """A path of the repository's top level. The wheel carries these inside the package."""
    package = Path(__file__).parents[1]
    return (package / "_bundle" if (package / "_bundle").is_dir() else package.parents[1]) / name
