"""Gaussian process regression of the margins, and a classifier for pass or fail."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.surrogate.kernels import Covariance
from cutmap_cli.engine.surrogate.warps import warped

KERNELS = (
    Covariance(10.0, 1e-5, separable=True),
    Covariance(20.0, 1e-8),
    Covariance(6.0, 1e-6),
    Covariance(2.0, 1e-4),
    Covariance(0.7, 1e-3),
)
DOUBT = KERNELS[2]
"""The one kernel by which errors are judged, for all rows."""
CLASSIFIER = Covariance(3.0, 1e-5)
_NEAR = 1.5
"""Sites farther than this from the centre count for less and less."""
_LITTLE_EVIDENCE = 4.0
"""In log likelihood: odds of about 50 to 1."""


def covariance(kernel: Covariance, sites: Floats, apart: Floats, fading: float = 1e-3) -> Floats:
    """The covariance of the observations, of which the far ones are taken to be noisy."""
    beyond = np.maximum(np.linalg.norm(sites, axis=1) - _NEAR, 0)
    matrix = kernel.covariance(sites, sites, apart)
    noise = (kernel.noise + fading * beyond**4 / kernel.length) / kernel.length**2
    return np.asarray(matrix + np.diag(noise + 1e-13 * matrix.diagonal()))


def whitener(matrix: Floats) -> Floats:
    """The inverse of a covariance's Cholesky factor."""
    from scipy.linalg import lapack

    jitter = 0.0
    while True:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * matrix.diagonal()), lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True)[0])
        jitter = max(100 * jitter, 1e-12)


def regress(
    sites: Floats, apart: Floats, margins: Floats, *, warp: bool
) -> tuple[Ints, Floats, Floats]:
    """Each row's kernel, its weights, and its standard deviation in units of `DOUBT`.

    Margins are nearest first, and NaN where they are unknown. Kernel and warp are chosen by maximum
    likelihood. Without `warp`, a row's fit is in its own unit.
    """
    known = ~np.isnan(margins)
    scaled, typical = _scaled(margins, known)
    values, slopes = warped(scaled) if warp else (scaled[None], 0 * scaled[None])
    unit = 1.0 if warp else typical
    stretch = (slopes * known).sum(axis=1)
    counts, rows = known.sum(axis=0), np.arange(margins.shape[1])
    # With few points the likelihood would always choose the most extreme warp.
    stretch[1:] -= 2 + 50 / np.maximum(counts - sites.shape[1], 1)
    weights, evidences = [], []
    for kernel in KERNELS:
        whiten = whitener(covariance(kernel, sites, apart))
        white = whiten @ values
        for gaps in np.unique(~known[:, counts < len(sites)], axis=1).T:
            same = (known != gaps[:, None]).all(axis=0)
            basis = np.linalg.qr(whiten[:, gaps])[0]
            white[:, :, same] -= basis @ (basis.T @ white[:, :, same])
        variance = (white * white).sum(axis=1) / counts + 1e-300
        evidence = stretch - counts / 2 * np.log(variance)
        best = evidence.argmax(axis=0)
        evidences.append(evidence[best, rows] + np.log(whiten.diagonal()) @ known)
        weights.append(white[best, :, rows] @ whiten)
        if kernel is DOUBT:
            amplitudes = np.sqrt(variance[best, rows])
    chosen = _preferred(np.array(evidences))
    return chosen, np.array(weights)[chosen, rows].T * unit, amplitudes * unit


def learnt_metric(sites: Floats, margins: Floats) -> Floats:
    """A map that stretches the directions of the rows' slopes, since rows bend mostly along those.

    They span the *active subspace* (P. Constantine, Active Subspaces, 2015).
    """
    size, weights = sites.shape[1], 1 / (1 + (sites * sites).sum(axis=1, keepdims=True))
    plane = np.column_stack([np.ones(len(sites)), sites]) * weights
    heights = np.arcsinh(_scaled(margins, ~np.isnan(margins))[0]) * weights
    slopes = np.linalg.solve(plane.T @ plane + 1e-3 * np.eye(size + 1), plane.T @ heights)[1:]
    slopes /= np.linalg.norm(slopes, axis=0) + 1e-300
    # With 7 axes, a share of 0.7 to 0.9 predicted best. With 20, slopes were too unsure to help.
    share = np.clip(1 - (size / 16) ** 2, 0.0, 0.8)
    stretch = share * size * (slopes @ slopes.T) / margins.shape[1]
    return np.asarray(np.linalg.cholesky(stretch + (1 - share) * np.eye(size)))


def _preferred(evidence: Floats) -> Ints:
    """Each row's kernel, from (kernels, rows). One that adds little is not worth computing.

    The rows of one model are alike, so with few points they borrow each other's evidence.
    """
    common = evidence.mean(axis=1, keepdims=True) * min(evidence.shape[1] - 1, 3)
    evidence = evidence + np.maximum(common - common.max(), -3 * _LITTLE_EVIDENCE)
    evidence[[0, -1]] -= _LITTLE_EVIDENCE  # These two are wrong by far, where they are wrong.
    for kernel in range(len(evidence)):
        others = np.delete(evidence, kernel, axis=0).max(axis=0)
        if (evidence[kernel] < others + _LITTLE_EVIDENCE).all():
            evidence[kernel] = -np.inf
    return np.asarray(evidence.argmax(axis=0))


def _scaled(margins: Floats, known: Bools) -> tuple[Floats, Floats]:
    """The margins divided by their typical size near the centre, and that size."""
    nearest = known & (known.cumsum(axis=0) <= max(8, len(margins) // 2))
    sizes = np.where(nearest, abs(margins), np.nan)
    typical = np.nanmedian(sizes, axis=0)
    typical = np.where(typical > 0, typical, np.nanmax(abs(margins), axis=0))
    with np.errstate(over="ignore"):
        return np.clip(np.where(known, margins, 0.0) / typical, -1e6, 1e6), typical


def classify(matrix: Floats, labels: Floats) -> tuple[Floats, float]:
    """The weights and the amplitude of a function whose sign gives the labels (1, -1; 0 is none).

    It is a support vector machine with a squared hinge loss. Unlike a regression on the
    labels it keeps growing away from the boundary, as a margin does, and so can centre a box.
    """
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    known = np.flatnonzero(labels)
    signs = labels[known]
    factor = cholesky(matrix[np.ix_(known, known)] * np.outer(signs, signs))
    target = solve_triangular(factor, np.ones(len(known)), trans="T")
    try:
        multipliers = nnls(factor, target, maxiter=30 * len(known))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # Then regress on the labels.
        multipliers = solve_triangular(factor, target)
    weights = np.zeros(len(labels))
    weights[known] = signs * multipliers
    return weights, float(np.sqrt(abs(multipliers.sum()) / np.count_nonzero(multipliers)))
