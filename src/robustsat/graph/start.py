"""`python -m snakemake` as `robustsat run` starts it: the same, but with a cheaper start and end."""

import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from robustsat.graph.job_server import run_to_end


class _Deferred(ModuleType):
    """Stands for a module that Snakemake or a plugin imports at once, and seldom uses."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.__spec__ = find_spec(name)
        self.__file__ = getattr(self.__spec__, "origin", None)
        if self.__spec__:
            sys.modules.setdefault(name, self)

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def main() -> None:
    gc.disable()  # imports make much that stays, and little garbage
    import_module("robustsat.survey.archives")  # the Snakefile needs it, and jobs most of it
    import_module("robustsat.graph.forking").fork_jobs(branch_off=True)
    _Deferred("nbformat")
    pandas = _Deferred("pandas")
    from snakemake.cli import main as snakemake

    pandas.withdraw()
    gc.freeze()
    gc.enable()
    snakemake()


if __name__ == "__main__":
    sys.argv[0] = "snakemake"
    os._exit(run_to_end(main))
