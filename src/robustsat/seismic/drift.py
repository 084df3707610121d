"""Telling a year's own departure from what drift, platform and viewing time explain.

Each cell's yearly means are a sum of known terms with coefficients of the cell's own, a random walk, and noise. A year
is predicted from all the others, and its error is divided by that of such a prediction. The first year and the last
are harder to predict than those between, and this puts them on the same footing.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from robustsat.seismic.matching import Sample, minutes_apart
from robustsat.study.reference import minute_of

_FREE, _MISSING = 1e5, 1e9  # variances, against 1 for the noise: of a coefficient, and of a year that was not seen
_LEAST_KEPT = 0.05  # a term that takes all but this share of the tested year's variance cannot be told from that year
_PREDICTABLE = 1e-3
# The variance of a year's step, in the level and in the slope, against that of the noise.
Walk = tuple[float, float]
_STILL: Walk = (0, 0)
_WALKS = (
    _STILL,
    *((step, 0) for step in (0.01, 0.03, 0.1, 0.3, 1, 3, 30)),
    *((0, step) for step in (0.001, 0.01, 0.1, 1, 30)),
)
_WALK_CELLS, _BLOCK = 128, 2048
_LINE_YEARS, _NEAR_YEARS = 5, 3
_SLOW_DEGREE, _CLEAR_DRIFT = 4, 3.0  # a slow pattern's sum of squares must be this many times that of one year's noise
_LINE_MINUTES, _CURVE_MINUTES, _LINE_DAYS = 15, 45, 7


class Design(NamedTuple):
    columns: np.ndarray  # by year and term
    corrected: list[str]
    confounded: list[str]


def design(samples: Mapping[int, Sample], year: int) -> Design:
    """The terms that differ between the years, less those in which `year` stands alone."""
    at, columns = list(samples).index(year), np.ones((len(samples), 1))
    corrected, confounded = [], []
    for name, term in _terms(samples, year):
        if not term:
            continue
        wider = np.column_stack([columns, *term])
        if _precision(wider, np.zeros(len(samples)), _STILL, np.ones((1, len(samples)), bool))[0, at, at] < _LEAST_KEPT:
            confounded.append(name)
        else:
            columns = wider
            corrected.append(name)
    others = np.array([other for other in samples if other != year])
    if np.abs(others - year).min() > max(_NEAR_YEARS, np.ptp(others) / 2) and "drift" not in confounded:
        corrected, confounded = [name for name in corrected if name != "drift"], [*confounded, "drift"]
    return Design(columns, corrected, confounded)


def _terms(samples: Mapping[int, Sample], year: int) -> Iterator[tuple[str, list[np.ndarray]]]:
    usual = minute_of(max(samples[year].weights, key=samples[year].weights.__getitem__).time)
    minutes = np.array([one.average(lambda time: minutes_apart(minute_of(time), usual)) for one in samples.values()])
    days = np.array([one.average(lambda time: time.day) for one in samples.values()])
    yield "platform", _shares(samples, year, "platform", 0.1)
    yield "drift", _powers(np.array(list(samples)), int(len(samples) >= _LINE_YEARS))
    yield "overpass", _powers(minutes, sum(np.ptp(minutes) > span for span in (_LINE_MINUTES, _CURVE_MINUTES)))
    yield "slot", _shares(samples, year, "slot", 0.5)
    yield "season", _powers(days, int(np.ptp(days) > _LINE_DAYS))


def _powers(values: np.ndarray, degree: int) -> list[np.ndarray]:
    return [((values - values.mean()) / values.std()) ** power for power in range(1, degree + 1)]


def _shares(samples: Mapping[int, Sample], year: int, field: str, least_range: float) -> list[np.ndarray]:
    """A column for each platform or slot. One that a single control year has to itself would explain that year away,
    so it counts as the average of the others; the year stays in the ranking, where it can only hinder a claim."""
    shares = [one.share(field) for one in samples.values()]
    names = sorted({name for share in shares for name in share})
    table = np.array([[share[name] for name in names] for share in shares], float)
    lone = ((table > 0).sum(axis=0) == 1) & (table[list(samples).index(year)] == 0)
    kept = table[:, ~lone]
    if (kept > 0).sum(axis=0).max() > 1:
        shared = np.where((kept > 0).sum(axis=0) > 1, kept.sum(axis=0), 0)
        kept = kept + table[:, lone].sum(axis=1, keepdims=True) * shared / shared.sum()
    return [column for column in kept.T if np.ptp(column) > least_range]


def _precision(columns: np.ndarray, years: np.ndarray, walk: Walk, seen: np.ndarray) -> np.ndarray:
    """The inverse covariance of the years, for each row of `seen`."""
    (level, slope), since, unit = walk, years - years.min(), np.eye(len(years))
    first, last = np.minimum.outer(since, since), np.maximum.outer(since, since)
    bends = first**2 * (3 * last - first) / 6
    covariance = _FREE * columns @ columns.T + (unit + level * first + slope * bends) / (1 + level + slope)
    patterns, which = np.unique(seen, axis=0, return_inverse=True)
    return np.linalg.inv(covariance + _MISSING * unit * ~patterns[:, None])[which.ravel()]


def _likeliest_walk(means: np.ndarray, columns: np.ndarray, years: np.ndarray) -> Walk:
    """By restricted likelihood over a spread of cells, each with a variance of its own."""
    spare = np.isfinite(means).sum(axis=1) - np.linalg.matrix_rank(columns)
    cells = np.flatnonzero(spare > 2)
    cells = cells[:: len(cells) // _WALK_CELLS + 1]
    values, seen = np.nan_to_num(means[cells]), np.isfinite(means[cells])

    def misfit(walk: Walk) -> float:
        precision = _precision(columns, years, walk, seen)
        squares = np.einsum("ci,cij,cj->c", values, precision, values)
        return float(np.sum(spare[cells] * np.log(squares + 1e-12) - np.linalg.slogdet(precision)[1]))

    return min(_WALKS, key=misfit) if len(cells) else _STILL


class Errors(NamedTuple):
    """By cell and year; NaN where the year was not seen or cannot be predicted."""

    error: np.ndarray  # of the year's prediction, scaled so that all years have one variance
    others: np.ndarray  # that variance, as the other years show it
    shown: np.ndarray  # how much of a change in that year alone would show in its error


def errors(means: np.ndarray, columns: np.ndarray, years: np.ndarray) -> Errors:
    """`means` is by cell and year."""
    walk, found = _likeliest_walk(means, columns, years), Errors(*(np.empty_like(means) for _ in Errors._fields))
    spare = np.isfinite(means).sum(axis=1, keepdims=True) - np.linalg.matrix_rank(columns)
    for block in (slice(first, first + _BLOCK) for first in range(0, len(means), _BLOCK)):
        precision, values = _precision(columns, years, walk, np.isfinite(means[block])), np.nan_to_num(means[block])
        own, weighted = np.diagonal(precision, axis1=1, axis2=2), np.einsum("cij,cj->ci", precision, values)
        shown = np.sqrt(np.where(own > _PREDICTABLE, own, np.nan))
        squares = (weighted * values).sum(axis=1, keepdims=True) - (weighted / shown) ** 2
        found.error[block], found.shown[block] = weighted / shown, shown
        found.others[block] = np.maximum(squares, 0) / np.maximum(spare[block] - 1, 1)
    return found


def slow_pattern(means: np.ndarray, years: np.ndarray) -> np.ndarray | None:
    """The pattern over the cells that changes most, and slowly, with the years; None unless it stands clear of the
    noise. A drift that gathers pace beats any prediction at the record's end, but it keeps this shape."""
    if len(years) < _LINE_YEARS:
        return None
    level = np.nansum(means, axis=1, keepdims=True) / np.maximum(np.isfinite(means).sum(axis=1, keepdims=True), 1)
    values = np.nan_to_num(means - level)
    degree = min(len(years) // 4, _SLOW_DEGREE)
    slow = values @ np.linalg.qr(np.vander(years - years.mean(), degree + 1, increasing=True))[0][:, 1:]
    patterns, sizes, _ = np.linalg.svd(slow, full_matrices=False)
    noise = ((values**2).sum() - (slow**2).sum()) / (len(years) - degree - 1)
    return patterns[:, 0] * sizes[0] if sizes[0] ** 2 > _CLEAR_DRIFT * noise else None
