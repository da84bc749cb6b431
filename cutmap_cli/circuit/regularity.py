"""Shows that a network's matrix is regular throughout cells: boxes of values times segments of s.

With M as in `expansion.py`, it is regular where `I + M D` is. That holds if `|M| |D|` has a
spectral radius below 1, which near a sharp resonance takes tolerances below 1/Q. But there M is
nearly of rank one, and the values move the pole mostly along the axis. So a second test splits M
into `U V' + E`, and asks whether the small matrix `I + V' D (I + E D)^-1 U` is regular.
"""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arithmetic import intervals
from cutmap_cli.arithmetic.intervals import LEAST
from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.circuit.discs import INFLATION, ROUNDING, Disc, involvement, resolvent, responses
from cutmap_cli.circuit.network import Network, Numbers, solved

_RESONANT = 0.6
"""Eigenvalues of `M D` above this are split off. Any choice is sound."""
_MOST_RESONANCES = 6
_NARROW = 0.07
"""The second test seldom succeeds on a segment whose half-length is a larger share of s."""


class _Changes(NamedTuple):
    """Each weight changes by `own e + shared t`, give or take `rest`, for real e and t up to 1."""

    own: Numbers
    shared: Numbers
    rest: Floats

    @property
    def reach(self) -> Floats:
        return np.asarray((abs(self.own) + abs(self.shared) + self.rest) * INFLATION)


def examine(network: Network, cells: Numbers) -> tuple[Bools, Ints]:
    """Which cells are regular, and the side along which to halve each: a term, or last, s.

    A cell has the ends of each term's value, and last those of s: (terms + 1, 2).
    """
    values, radii = intervals.middle_and_radius(cells[:, :-1].real.transpose(2, 0, 1))
    start, end = cells[:, -1].T
    s, half = (start + end) / 2, (end - start) / 2
    weights, step = network.weights(values, s), half[:, None] * network.reactive
    live = np.flatnonzero(network.reactive | np.isnan(network.constants))
    own, shared = network.weights(radii, s), values * step
    rest = radii * abs(step) + ROUNDING * (abs(weights) + abs(own) + abs(shared))
    changes = _Changes(own[:, live], shared[:, live], rest[:, live])
    solution = responses(network, Disc(weights, ROUNDING * abs(weights)), network.left[live].T)
    coupling = solution[..., 1:].combined(network.right[live])
    loops = coupling.size * changes.reach[:, None]
    regular = np.asarray(np.isfinite(resolvent(loops)[:, 0, 0]))
    again = ~regular & (abs(half) <= _NARROW * abs(s)) & np.isfinite(loops).all(axis=(1, 2))
    if again.any():
        regular[again] = _deflated(coupling[again], _Changes._make(c[again] for c in changes))
    shares = involvement(loops) / (changes.reach + LEAST)
    scores = np.zeros(cells.shape[:2])
    scores[:, live] = shares * (abs(changes.own) + changes.rest) * (radii[:, live] > 0)
    scores[:, -1] = (shares * abs(changes.shared)).sum(axis=1)
    scores[~np.isfinite(scores).all(axis=1), -1] = np.inf
    return regular, np.nan_to_num(scores).argmax(axis=1)


def _deflated(coupling: Disc, changes: _Changes) -> Bools:
    """The second test: the small matrix is regular if, suitably scaled, its diagonal dominates."""
    reach = changes.reach
    right, left = _resonances(coupling.centre, reach)
    others = abs(coupling.centre - right @ left) + coupling.radius
    others += ROUNDING * (abs(right) @ abs(left))
    pushed, felt = abs(left) * reach[:, None], reach[..., None] * abs(right)
    first = pushed @ abs(right)
    second = pushed @ resolvent(others * reach[:, None]) @ others @ felt + ROUNDING * first
    gains, each = left * right.mT, np.arange(left.shape[1])
    moves = np.concatenate([gains * changes.own[:, None], gains @ changes.shared[..., None]], 2)
    loose = (abs(gains) @ changes.rest[..., None])[..., 0] + second[:, each, each]
    least = _clearance(moves) - loose * INFLATION
    beside = (first + second) * (1 - np.eye(len(each))) / least[..., None]
    return np.asarray((least > 0).all(axis=1) & np.isfinite(resolvent(abs(beside))[:, 0, 0]))


def _resonances(matrices: Numbers, reach: Floats) -> tuple[Numbers, Numbers]:
    """U and V': the part of M along the largest eigenvectors of `M D`, for the worst complex D."""
    aligned = reach * np.exp(-1j * np.angle(np.einsum("bii->bi", matrices)))
    try:
        sizes, vectors = np.linalg.eig(matrices * aligned[:, None])
    except np.linalg.LinAlgError:
        return matrices[..., :1] * 0, matrices[:, :1] * 0
    count = np.clip((abs(sizes) > _RESONANT).sum(axis=1).max(), 1, _MOST_RESONANCES)
    largest = np.argsort(-abs(sizes), axis=1)[:, :count]
    kept = np.take_along_axis(abs(sizes), largest, axis=1) > _RESONANT
    right = np.take_along_axis(vectors, largest[:, None], axis=2) * kept[:, None]
    left = np.take_along_axis(solved(vectors, matrices), largest[..., None], axis=1)
    return right, left * kept[..., None]


def _clearance(moves: Numbers) -> Floats:
    """A lower bound on `|1 + moves . e|` for real e up to 1, from the zonotope's own normals."""
    normals = np.concatenate([1j * np.exp(-1j * np.angle(moves)), np.ones_like(moves[..., :1])], -1)
    widths = abs((normals[..., None] * moves[..., None, :]).real).sum(axis=-1)
    rounding = ROUNDING * (1 + abs(moves).sum(axis=-1))
    return np.asarray((abs(normals.real) - widths).max(axis=-1) - 2 * rounding)
