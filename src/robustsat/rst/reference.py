"""Reference fields: how a history of maps becomes them, and how a scene is judged against them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robustsat.study.reference import Reference

STATISTICS = ("mean", "std", "min", "count")
MEANINGS = {
    "mean": "clipped mean",
    "std": "clipped standard deviation",
    "min": "clipped minimum",
    "count": "values that survive clipping",
}


def folds_in(fold_of: Iterable[int]) -> list[int]:
    """The years or days that are left out in turn, from each scene's `Reference.fold_of`."""
    return sorted(set(fold_of) - {0})


def reference_statistics(
    history: np.ndarray, fold_of: Sequence[int], settings: Reference, precision: type = np.float32
) -> np.ndarray:
    """`STATISTICS` along the first axis, shape (4, fold, ...): with nothing left out, then without each fold."""
    from robustsat.rst.clip import held_out_statistics  # numba is slow to import, and most jobs only read fields

    folds, robust = np.array([-1, *folds_in(fold_of)]), settings.estimator == "robust"
    return held_out_statistics(history, np.array(fold_of), folds, settings.clip_sigma, robust, precision)


@dataclass(frozen=True)
class Fields:
    """A reference as a scene meets it: NaN wherever it is too thin, or has no variance, to judge by."""

    mean: np.ndarray
    std: np.ndarray
    minimum: np.ndarray
    samples: np.ndarray
    rough_mean: np.ndarray  # these two need only a third of the samples: enough for a usual level, not for an index
    rough_std: np.ndarray

    @classmethod
    def trusted(
        cls, mean: np.ndarray, std: np.ndarray, minimum: np.ndarray, samples: np.ndarray, min_samples: int
    ) -> "Fields":
        rounding = 2 * float(np.finfo(mean.dtype).eps) * np.abs(mean)
        sound = (samples >= min_samples) & (std > rounding)
        return cls(
            np.where(sound, mean, np.nan),
            np.where(sound, std, np.nan),
            np.where(sound, minimum, np.nan),
            samples,
            *(np.where(samples >= max(min_samples / 3, 2), field, np.nan) for field in (mean, std)),
        )

    def index(self, signal: np.ndarray) -> np.ndarray:
        """The ALICE index (Di Bello et al. 2004, equation 1.1)."""
        return (signal - self.mean) / self.std
