"""What a field would be where it cannot be seen, from its values around that place.

The field is taken for a plane, plus a cone, plus correlated roughness (universal kriging). Neither the cone nor
the kind of roughness is known, so many are tried and averaged by their restricted likelihood. Their disagreement is
part of the error, and so is an allowance for relief that is no cone: a peak, a ridge, a valley.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.spatial.distance import cdist

MIN_KNOWN = 10
# Correlation length in pixels, and the variance of uncorrelated noise as a share of the correlated part.
_ROUGHNESS = ((1.0, 0.05), (2.5, 0.003), (2.5, 0.05), (2.5, 1.0))
_APEX_MARGIN, _APEX_STEPS, _FLANK_PIXELS = 2.5, 11, 4.0
_SLOPE_ERROR = 0.25  # the share by which hidden slopes may differ from those around them
_TINY = 1e-12


def predict(known: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The expected value and its standard error at `wanted`, each of shape (place, field).

    `known` and `wanted` are (x, y) in pixels, and `values` has a column for each field. Both results are NaN if the
    known places are too few, or lie on one line.
    """
    known, wanted = known - wanted.mean(axis=0), wanted - wanted.mean(axis=0)
    if len(known) < MIN_KNOWN or np.linalg.eigvalsh(np.cov(known.T))[0] < 0.1:
        return np.full((len(wanted), values.shape[1]), np.nan), np.full((len(wanted), values.shape[1]), np.nan)
    across, along = np.linspace(wanted.min(axis=0) - _APEX_MARGIN, wanted.max(axis=0) + _APEX_MARGIN, _APEX_STEPS).T
    apexes = np.vstack([np.dstack(np.meshgrid(across, along)).reshape(-1, 2), wanted[:: 1 + len(wanted) // 40]])
    cones, level = (_cones(known, apexes), _cones(wanted, apexes)), values.mean(axis=0)
    fits = [_fit(known, values - level, wanted, cones, *roughness) for roughness in _ROUGHNESS]
    likelihood, mean, variance = (np.concatenate(part) for part in zip(*fits, strict=True))
    weight = np.exp(likelihood - likelihood.max(axis=0))
    weight = (weight / weight.sum(axis=0))[:, None]
    expected = (weight * mean).sum(axis=0)
    fitted = (weight * (variance + (mean - expected) ** 2)).sum(axis=0)
    unseen = _SLOPE_ERROR * cdist(wanted, known).min(axis=1)[:, None] * _relief(known, values)
    return level + expected, np.sqrt(fitted + unseen**2)


def _relief(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each field's root mean square gradient, between near neighbours and with its overall tilt taken out."""
    level = values - _plane(known) @ np.linalg.lstsq(_plane(known), values)[0]
    apart = np.maximum(cdist(known, known), 0.5) + np.diag(np.full(len(known), np.inf))
    one, other = np.nonzero(apart <= 1.5 * apart.min(axis=1, keepdims=True))
    return np.asarray(np.sqrt(2 * np.mean(((level[one] - level[other]) / apart[one, other, None]) ** 2, axis=0)))


def _cones(places: np.ndarray, apexes: np.ndarray) -> np.ndarray:
    """The drop from each apex as (place, cone): with straight flanks, then with flanks that flatten outward."""
    away = cdist(places, apexes)
    return np.hstack([away, -_FLANK_PIXELS * np.expm1(-away / _FLANK_PIXELS)])


def _plane(places: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(places)), places])


def _fit(
    known: np.ndarray,
    values: np.ndarray,
    wanted: np.ndarray,
    shapes: tuple[np.ndarray, np.ndarray],
    length: float,
    noise: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood as (cone, field), and the mean and the variance as (cone, place, field).

    `shapes` are the cones at the known and at the wanted places.
    """

    def correlation(places: np.ndarray) -> np.ndarray:
        scaled = np.sqrt(3) * cdist(known, places) / length
        return np.asarray((1 + scaled) * np.exp(-scaled))

    root = np.linalg.cholesky(correlation(known) + noise * np.eye(len(known)))
    whiten = dtrtri(root, lower=True)[0]
    planes, cones, links, fields = (
        whiten @ columns for columns in (_plane(known), shapes[0], correlation(wanted), values)
    )
    # Kriging with the plane alone. Each cone is then one more regressor, on what that leaves unexplained.
    basis, scales = np.linalg.qr(planes)
    weights = links + basis @ (np.linalg.solve(scales.T, _plane(wanted).T) - basis.T @ links)
    unknown = 1 + noise + (weights * (weights - 2 * links)).sum(axis=0)
    missed = shapes[1].T - cones.T @ weights
    cones_left, fields_left = (columns - basis @ (basis.T @ columns) for columns in (cones, fields))
    leverage = (cones_left**2).sum(axis=0)[:, None] + _TINY
    slope = cones_left.T @ fields_left / leverage
    residual = np.maximum((fields_left**2).sum(axis=0) - slope**2 * leverage, _TINY)
    freedom, volume = len(known) - 4, np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(scales))).sum()
    return (
        -volume - np.log(leverage) / 2 - freedom * np.log(residual) / 2,
        weights.T @ fields + missed[:, :, None] * slope[:, None],
        (unknown + missed**2 / leverage)[:, :, None] * residual[:, None] / (freedom - 2),
    )
