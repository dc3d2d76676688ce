"""Global Moran's I: whether like values lie together (Lin et al. 2021, equations 8 to 12)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.special import ndtr

from ..errors import InputError
from ..jobs import SILENT, Feedback

NEAREST = 8
SAME_CORNER = 1e-4  # of a cell's side


@dataclass(frozen=True)
class Moran:
    index: float
    expected: float
    z_score: float  # under randomisation
    z_p_value: float  # two-sided
    p_value: float  # from the permutations, one-sided towards the nearer tail
    permuted: np.ndarray
    deviations: np.ndarray  # of each value from the mean
    lags: np.ndarray  # the mean deviation of each value's neighbours


def touching(corners: Sequence[np.ndarray], shared: int) -> sparse.csr_matrix:
    """Which cells have at least `shared` corners in common: 1 is queen's contiguity, and 2 is rook's."""
    distinct = [np.unique(ring[:, 0] + 1j * ring[:, 1]) for ring in corners]
    cell, points = np.repeat(np.arange(len(distinct)), [len(ring) for ring in distinct]), np.concatenate(distinct)
    side = np.median([np.ptp(ring, axis=0).max() for ring in corners[:1000]])
    pairs = cKDTree(np.c_[points.real, points.imag]).query_pairs(SAME_CORNER * side, output_type="ndarray")
    one, other = cell[pairs[cell[pairs[:, 0]] != cell[pairs[:, 1]]]].T
    counts = sparse.csr_matrix((np.ones(len(one)), (one, other)), (len(corners),) * 2)
    return (counts + counts.T >= shared).astype(float)


def nearest(centres: np.ndarray) -> sparse.csr_matrix:
    """Each cell's `NEAREST` neighbours, for cells that lie apart."""
    found = cKDTree(centres).query(centres, min(NEAREST + 1, len(centres)))[1].reshape(len(centres), -1)
    cell = np.broadcast_to(np.arange(len(centres))[:, None], found.shape)
    others = found != cell
    return sparse.csr_matrix((np.ones(others.sum()), (cell[others], found[others])), (len(centres),) * 2)


def moran(values: np.ndarray, neighbours: sparse.csr_matrix, permutations: int, feedback: Feedback = SILENT) -> Moran:
    """Each cell's weights add up to 1. The permutations are seeded, so a run can be repeated."""
    n = float(len(values))
    counts = np.asarray(neighbours.sum(axis=1)).ravel()
    if not counts.any():
        raise InputError(f"No two cells touch. Set the neighbours to the {NEAREST} nearest.")
    weights = sparse.diags(1 / counts.clip(1)) @ neighbours
    z = values - values.mean()
    s0 = weights.sum()
    s1 = (weights + weights.T).power(2).sum() / 2
    s2 = (np.asarray(weights.sum(axis=0) + weights.sum(axis=1).T) ** 2).sum()

    def index_of(deviations: np.ndarray) -> float:
        return float(n / s0 * (deviations @ (weights @ deviations)) / (z @ z))

    # The moments under randomisation are Cliff and Ord's.
    expected, kurtosis = -1 / (n - 1), n * (z**4).sum() / (z @ z) ** 2
    base_term = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    kurtosis_term = kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = (base_term - kurtosis_term) / ((n - 1) * (n - 2) * (n - 3) * s0**2) - expected**2
    if variance < 1e-12:
        raise InputError("Moran's I is the same however these few cells are arranged. Use more, smaller cells.")
    index, random, permuted = index_of(z), np.random.default_rng(0), np.empty(permutations)
    for number in range(permutations):
        permuted[number] = index_of(random.permutation(z))
        feedback.progress((number + 1) / permutations)
    extreme = min((permuted >= index - 1e-12).sum(), (permuted <= index + 1e-12).sum())
    z_score = float((index - expected) / np.sqrt(variance))
    p_values = float(2 * ndtr(-abs(z_score))), float((extreme + 1) / (permutations + 1))
    return Moran(index, expected, z_score, *p_values, permuted, z, weights @ z)
