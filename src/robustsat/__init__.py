"""Robust Satellite Techniques.

`reference_fields`, `alice` and `detect` run the science on xarray objects, and `open_results` opens a study's results.
With `Results` and `RobustsatError` they are the public interface. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robustsat.errors import RobustsatError

if TYPE_CHECKING:
    from robustsat.notebook.detection import detect
    from robustsat.notebook.fields import reference_fields
    from robustsat.notebook.index import alice
    from robustsat.results import Results, open_results

__version__ = "0.1.0"
__all__ = ["Results", "RobustsatError", "__version__", "alice", "detect", "open_results", "reference_fields"]

# Imported on first use: every workflow job imports this package, and few need xarray.
_MODULES = {
    "Results": "results",
    "open_results": "results",
    "reference_fields": "notebook.fields",
    "alice": "notebook.index",
    "detect": "notebook.detection",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"robustsat.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'robustsat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
