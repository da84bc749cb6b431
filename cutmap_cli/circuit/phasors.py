"""Voltages and currents of a network, as functions of its varying values and a frequency in Hz."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cutmap_cli.arithmetic.intervals import Intervals
from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.aspects import Aspect, Meanings
from cutmap_cli.circuit.elimination import Elimination, Pivot, ordering
from cutmap_cli.circuit.network import Network, Numbers, as_points, solved
from cutmap_cli.circuit.poles import Resonances
from cutmap_cli.circuit.transfer import Transfer
from cutmap_cli.expressions.calls import Call, Enclosed
from cutmap_cli.expressions.graph import GraphBuilder

if TYPE_CHECKING:
    from cutmap_cli.arithmetic.forms import Form

_FEW = 96
"""For fewer points than this, dense solves cost less than the NumPy calls of an elimination."""
_BLOCK = 6144
"""So many points are eliminated together: their entries then stay in the cache."""
_MOST_ORDERS = 4
_MANY = 1024
"""From so many points on, polynomials pay for the estimate of their error."""


class Phasors:
    """A `Solver` whose outputs are the aspects of probes: weighted sums of the unknowns.

    A few points are solved by LAPACK. Many go to the quickest method that is accurate for each:
    polynomials, then sparse elimination, then LAPACK. Outputs are undefined where the matrix is
    singular, or a value lies below its floor.
    """

    def __init__(self, network: Network, floors: Floats) -> None:
        self.network, self.floors = network, floors
        self.probes: list[Floats] = []
        self._orders: list[list[Pivot]] = []
        self._transfers: dict[bytes, Transfer | None] = {}
        self._resonances: dict[int | None, Resonances] = {}

    @property
    def work(self) -> int:
        return 4 * len(self.network.pattern[0])

    def call(self, probe: Floats, aspect: Aspect) -> Call:
        """The operation that gives an aspect of `probe . x`."""
        known = [np.array_equal(probe, other) for other in self.probes]
        if not any(known):
            self.probes.append(probe)
        return Call(self, len(Aspect) * [*known, True].index(True) + aspect)

    @staticmethod
    def meaning(output: int) -> tuple[int, Aspect]:
        """The number of an output's probe, and its aspect."""
        return output // len(Aspect), Aspect(output % len(Aspect))

    def values(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        bundles, count = np.broadcast_shapes(*(argument.shape for argument in arguments))
        probes, meanings = self._asked(outputs)
        values = np.empty((len(outputs), bundles, count))
        with np.errstate(all="ignore"):
            transfer = self._transfer(probes) if bundles * count >= _MANY else None
            if transfer is None:
                self._by_elimination(arguments, probes, meanings, values)
            elif (left := ~transfer.fill(arguments, meanings, values)).any():
                rest = np.empty((len(outputs), 1, np.count_nonzero(left)))
                given = [each[None] for each in _chosen(arguments, left)]
                self._by_elimination(given, probes, meanings, rest)
                values[:, left] = rest[:, 0]
        for argument, floor in zip(arguments, self.floors, strict=False):
            if (below := argument < floor).any():
                values[:, np.broadcast_to(below, values.shape[1:])] = np.nan
        return values

    def slopes(self, arguments: Sequence[Floats], outputs: Sequence[int]) -> Floats:
        """From the adjoint: one more solve for each probe, however many values there are."""
        network, (points, shape) = self.network, as_points(arguments)
        probes, meanings = self._asked(outputs)
        slopes = np.empty((len(arguments), len(outputs), len(points)))
        with np.errstate(all="ignore"):
            for block in network.blocks(len(points)):
                values, s = network.values(points[block, :-1]), 2j * np.pi * points[block, -1]
                matrices = network.matrices(network.weights(values, s))
                square = matrices[..., :-1]
                unknowns = solved(square, -matrices[..., -1:])[..., 0]
                adjoints = solved(square.swapaxes(1, 2), probes.T[None])
                felt = unknowns @ network.right[:, :-1].T + network.right[:, -1]
                by_weight = -(adjoints.transpose(2, 0, 1) @ network.left.T) * felt
                by_value = by_weight * network.weights(np.ones(values.shape), s)
                by_s = (by_weight * values)[..., network.reactive].sum(axis=2, keepdims=True)
                every = np.concatenate([by_value[..., network.varying], 2j * np.pi * by_s], axis=2)
                phasors = probes @ unknowns.T
                for index, (probe, aspect) in enumerate(meanings):
                    slopes[:, index, block] = aspect.slope(phasors[probe], every[probe].T)
        return slopes.reshape(*slopes.shape[:2], *shape)

    def enclose(self, forms: Sequence["Form"], ranges: Sequence[Intervals], order: int) -> Enclosed:
        from cutmap_cli.circuit.enclosure import EnclosedPhasors

        return EnclosedPhasors(self, forms, ranges, order)

    def gauges(self, builder: GraphBuilder, arguments: Sequence[int], output: int) -> list[int]:
        """The squared distances from the frequency to the poles, and to the probe's zeros."""
        gauges = []
        for probe in (None, self.meaning(output)[0]):
            if probe not in self._resonances:
                own = self.network if probe is None else self.network.inverted(self.probes[probe])
                self._resonances[probe] = Resonances(own)
            gauges += self._resonances[probe].distances(builder, arguments[:-1], arguments[-1])
        return gauges

    def _asked(self, outputs: Sequence[int]) -> tuple[Floats, Meanings]:
        """The probes of these outputs; and for each output, the row of its probe and its aspect."""
        meanings = [self.meaning(output) for output in outputs]
        numbers = sorted({number for number, _ in meanings})
        probes = np.array([self.probes[number] for number in numbers])
        return probes, [(numbers.index(number), aspect) for number, aspect in meanings]

    def _transfer(self, probes: Floats) -> Transfer | None:
        if (key := probes.tobytes()) not in self._transfers:
            self._transfers[key] = Transfer.of(self.network, probes)
        return self._transfers[key]

    def _by_elimination(
        self, arguments: Sequence[Floats], probes: Floats, meanings: Meanings, values: Floats
    ) -> None:
        _, bundles, count = values.shape
        step = -(-count // math.ceil(max(bundles * count, 1) / _BLOCK)) or 1
        for block in (slice(start, start + step) for start in range(0, count, step)):
            phasors = self._phasors([each[:, block] for each in arguments], probes)
            for own, (probe, aspect) in zip(values, meanings, strict=True):
                own[:, block] = aspect.of(phasors[probe])

    def _phasors(self, arguments: Sequence[Floats], probes: Floats) -> Numbers:
        """(probes, bundles, points)."""
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        phasors = np.empty((len(probes), *shape), dtype=complex)
        left = np.ones(shape, dtype=bool)
        for attempt in range(_MOST_ORDERS):
            if np.count_nonzero(left) < _FEW:
                break
            given = _chosen(arguments, left) if attempt else arguments
            if attempt >= len(self._orders) and not self._add_order(given):
                break
            found, accepted = self._eliminated(self._orders[attempt], given, probes)
            if attempt:
                phasors[:, left], left[left.copy()] = found, ~accepted
            else:
                phasors, left = found, ~accepted
        if left.any():
            phasors[:, left] = self._pivoted(as_points(_chosen(arguments, left))[0], probes)
        return phasors

    def _add_order(self, arguments: Sequence[Floats]) -> bool:
        """Choose one more order of elimination, for the middle one of these points."""
        points = as_points(arguments)[0]
        point = points[np.argsort(points[:, -1], kind="stable")[len(points) // 2], None]
        values = self.network.values(point[:, :-1])
        order = ordering(self.network, self.network.weights(values, 2j * np.pi * point[:, -1])[0])
        self._orders += [order] if order else []
        return bool(order)

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self.network)

    def _eliminated(
        self, order: Sequence[Pivot], arguments: Sequence[Floats], probes: Floats
    ) -> tuple[Numbers, Bools]:
        s = 2j * np.pi * arguments[-1]
        unknowns, accepted = self._elimination.solve(order, arguments[:-1], s)
        phasors = np.zeros((len(probes), *accepted.shape), dtype=complex)
        for probe, column in np.argwhere(probes).tolist():
            phasors[probe] += probes[probe, column] * unknowns.get(column, 0.0)
        return phasors, accepted

    def _pivoted(self, points: Floats, probes: Floats) -> Numbers:
        network = self.network
        phasors = np.empty((len(probes), len(points)), dtype=complex)
        for block in network.blocks(len(points)):
            values, s = network.values(points[block, :-1]), 2j * np.pi * points[block, -1]
            matrices = network.matrices(network.weights(values, s))
            phasors[:, block] = probes @ solved(matrices[..., :-1], -matrices[..., -1:])[..., 0].T
        return phasors


def _chosen(arguments: Sequence[Floats], mask: Bools) -> list[Floats]:
    return [np.broadcast_to(argument, mask.shape)[mask] for argument in arguments]
