"""Robust Satellite Techniques.

The public Python interface is `open_results`, the `Results` it returns, and `RobustsatError`.
Every submodule is internal and may change between releases.
"""

from typing import TYPE_CHECKING, Any

from robustsat.errors import RobustsatError

if TYPE_CHECKING:
    from robustsat.results import Results, open_results

__version__ = "0.1.0"
__all__ = ["Results", "RobustsatError", "__version__", "open_results"]


def __getattr__(name: str) -> Any:
    # Imported on first use: every workflow job imports this package, and few need xarray.
    if name in ("Results", "open_results"):
        from robustsat import results

        return getattr(results, name)
    raise AttributeError(f"module 'robustsat' has no attribute {name!r}")
