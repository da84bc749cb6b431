"""The natural frequencies of a network, in floating point."""

from collections.abc import Sequence

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.network import Network, Numbers, as_points, solved
from cutmap_cli.expressions.calls import Call, bundled
from cutmap_cli.expressions.graph import GraphBuilder

_FIRST_SHIFT = 12345.678
"""In rad/s: in the audio band, and no round number, which a pole might be."""
_REACH = 1e6
"""Poles within this factor of a shift come out with about ten digits."""
_STEP = 1e8
"""From one shift to the next, for poles that lie further off."""
_MOST_STEPS = 4


def poles(network: Network, given: Floats, counted: slice | None = None) -> Numbers:
    """The roots in s of the determinant, by rising size: (points, reactive terms).

    Where there are fewer roots than terms, the last are huge or infinite. They come from the
    eigenvalues of the pencil shifted and inverted, with the shift in the midst of the poles.

    With `counted`, only the roots at those positions come back, and more shifts follow them as far
    as they go: an amplifier with a gain of 1e9 has poles from 1e-5 to 1e20. One that is never
    reached lies at 0 or at infinity, and is given as that.
    """
    values = network.values(given)
    with np.errstate(all="ignore"):
        usable = values[np.isfinite(values).all(axis=1)]
        logs = np.log(abs(_sorted(network, usable[:1], _FIRST_SHIFT)) / _FIRST_SHIFT)
        near = logs[abs(logs) < np.log(_REACH)]
        # An uneven factor keeps the shift off a lone pole in the right half plane.
        middle = _FIRST_SHIFT * 0.77 * float(np.exp(near.mean() if len(near) else 0.0))
        found = _sorted(network, values, middle)
        if counted is None:
            return found
        found = found[:, counted]
        for way, beyond in (1, -np.inf), (-1, 0.0):
            far, shift = abs(found / middle) ** way > _REACH, middle
            for _ in range(_MOST_STEPS):
                if not far.any():
                    break
                points, shift = np.flatnonzero(far.any(axis=1)), shift * _STEP**way
                found[far] = _sorted(network, values[points], shift)[:, counted][far[points]]
                far &= ~(abs(found / shift) ** way <= _REACH)
            found[far] = beyond
    return found


def _sorted(network: Network, values: Floats, shift: float) -> Numbers:
    found = np.empty((len(values), int(network.reactive.sum())), dtype=complex)
    for block in network.blocks(len(values)):
        found[block] = _shifted(network, values[block], shift)
    return np.take_along_axis(found, np.argsort(abs(found), axis=1), axis=1)


def _shifted(network: Network, values: Floats, shift: float) -> Numbers:
    reactive = network.reactive
    matrices = network.matrices(network.weights(values, np.full(len(values), shift)))
    sides = network.left[reactive].T * values[:, None, reactive]
    coupling = network.right[reactive, :-1] @ solved(matrices[..., :-1], sides)
    defined = np.asarray(np.isfinite(coupling).all(axis=(1, 2), keepdims=True))
    inverse = np.linalg.eigvals(np.where(defined, coupling, 0.0))
    return np.where(defined[:, 0], np.where(inverse == 0, -np.inf, shift - 1 / inverse), np.nan)


class Resonances:
    """Where a network's complex poles lie, in Hz: a frequency and then a half-width for each.

    As a solver it has values alone, since it only guides the search of a range.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._count = int(network.reactive.sum()) // 2

    def distances(self, builder: GraphBuilder, values: Sequence[int], frequency: int) -> list[int]:
        """Nodes for the squared distance from a frequency to each pole."""
        apply, bundle = builder.apply, bundled(builder, [*values, builder.constant(0)])
        distances = []
        for pole in range(self._count):
            place, width = (apply(Call(self, 2 * pole + i), bundle) for i in (0, 1))  # type: ignore[arg-type]
            away = apply("sub", apply("abs", frequency), place)
            distances.append(apply("add", apply("square", away), apply("square", width)))
        return distances

    def values(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        points, shape = as_points(arguments)
        first, which = distinct(points)
        found = poles(self._network, points[first, :-1]) / (2 * np.pi)
        found = np.where(found.imag > 0, found, np.nan + 0j)
        found = np.take_along_axis(found, np.argsort(abs(found), axis=1), axis=1)[:, : self._count]
        both = np.stack([found.imag, found.real], axis=2).reshape(len(found), 2 * self._count)
        return both.T[list(outputs)][:, which].reshape(len(outputs), *shape)


def distinct(points: Floats) -> tuple[Numbers, Numbers]:
    """The positions of one of each set of equal points, and for every point, its set.

    A sweep repeats each part at every frequency. Sorting by one checksum is quicker than by rows.
    """
    bits = np.ascontiguousarray(points).view(np.uint64)
    odd = np.random.default_rng(0).integers(2**62, size=bits.shape[1], dtype=np.uint64) * 2 + 1
    _, first, which = np.unique((bits ^ bits >> 32) @ odd, return_index=True, return_inverse=True)
    if np.array_equal(bits[first][which], bits):
        return first, which
    return np.arange(len(points)), np.arange(len(points))
