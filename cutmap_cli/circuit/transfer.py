"""Phasors as ratios of polynomials in s, for many parts at many frequencies.

Cramer's rule is expanded once, by rows and with shared minors, into a graph that gives each
coefficient from the terms' values. A part then costs one run of that graph, and a frequency only
Horner's rule. The expansion may cancel badly, so its rounding error is estimated at the batch's
largest values, and a result that is not far larger than that is rejected.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.circuit.aspects import Aspect, Meanings
from cutmap_cli.circuit.network import Network
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.kernel import Kernel

_MOST_ROUNDINGS = 2e6
"""The estimated error of an accepted result: 2e-10 of it."""
_MOST_STEPS = 40_000
"""Minors and products. Dense circuits have exponentially many, and are eliminated instead."""
_MOST_UNKNOWNS = 250
"""The expansion recurses once for each."""
_RANGE = 1e100
"""Sizes within this factor of 1 can be multiplied and squared."""

_BLOCK = 1 << 15
"""So many values of a polynomial are computed together: they then stay in the cache."""

_Key: TypeAlias = tuple[int, bool]
"""A coefficient's power of s, and whether it is imaginary."""
_Polynomial: TypeAlias = dict[_Key, int]
"""The node of each coefficient."""


class _Parts(NamedTuple):
    """Complex numbers as two real arrays, which NumPy handles faster; and their squared size."""

    real: Any
    imag: Any
    norm: Any


class Transfer:
    """The transfer functions from a network's sources to some probes."""

    def __init__(self, builder: GraphBuilder, polynomials: Sequence[_Polynomial]) -> None:
        """The denominator comes first. The graph reads the varying values and a scale of s."""
        graph = builder.finish([node for each in polynomials for node in each.values()])
        self._kernel, self._graph = Kernel(graph), graph
        self._keys = [list(each) for each in polynomials]

    @staticmethod
    def of(network: Network, probes: Floats) -> "Transfer | None":
        """None if the expansion is too long."""
        if network.size > _MOST_UNKNOWNS:
            return None
        try:
            expansion = _Cramer(network)
            rows = np.eye(len(probes) + 1, network.size + 1, network.size)
            rows[1:, :-1] = probes
            return Transfer(expansion.builder, [expansion.bordered(row) for row in rows])
        except _TooLong:
            return None

    def fill(self, arguments: Sequence[Floats], meanings: Meanings, values: Floats) -> Bools:
        """Compute `Phasors.values` in place, and return where they are accepted.

        Callers silence NumPy's warnings.
        """
        frequencies = arguments[-1]
        if (frequencies == frequencies[:, :1]).all():
            frequencies = frequencies[:, :1]
        scale = float(np.nan_to_num(abs(frequencies), posinf=0.0).max()) or 1.0
        polynomials, errors = self._polynomials(arguments[:-1], 2 * np.pi * scale)
        accepted: Bools = np.ones(values[0].shape, dtype=bool)
        x = frequencies / scale
        floors = [_least_norm(error, x) for error in errors]
        step = max(_BLOCK // len(accepted), 1)
        for start in range(0, accepted.shape[1], step):

            def own(array: Floats, block: slice = slice(start, start + step)) -> Floats:
                return array[:, block] if array.shape[1] > 1 else array

            found = [_on_axis({k: own(c) for k, c in p.items()}, own(x)) for p in polynomials]
            for parts, floor in zip(found, floors, strict=True):
                accepted[:, start : start + step] &= parts.norm >= own(floor)
            for output, (probe, aspect) in zip(values, meanings, strict=True):
                output[:, start : start + step] = _ratio(found[1 + probe], found[0], aspect)
        return accepted

    def _polynomials(
        self, values: Sequence[Floats], scale: float
    ) -> tuple[list[dict[_Key, Floats]], list[Floats]]:
        """Their coefficients for s in units of the scale, and their errors by rising power."""
        given = np.array(np.broadcast_arrays(*values, np.full((1, 1), scale)))
        inputs = given.reshape(len(given), -1)
        largest = inputs[np.arange(len(inputs)), abs(inputs).argmax(axis=1)]
        errors = _roundings(self._graph, largest.tolist())
        unit = errors[: len(self._keys[0])].max()
        unit = unit if _RANGE**-2 < unit < _RANGE**2 else np.nan
        coefficients = self._kernel(inputs).reshape(-1, *given.shape[1:])
        coefficients /= unit
        each, each_error = iter(coefficients), iter(errors / unit)
        return [{key: next(each) for key in keys} for keys in self._keys], [
            np.bincount([p for p, _ in keys], [next(each_error) for _ in keys]).astype(float)
            for keys in self._keys
        ]


def _least_norm(errors: Floats, x: Floats) -> Floats:
    """The squared size from which a polynomial's value is accepted, given |x| <= 1."""
    error = np.polyval(errors[::-1], abs(x))
    least = np.maximum(error / _MOST_ROUNDINGS, 1 / _RANGE if len(errors) else 0.0)
    return np.where(errors.sum() < _RANGE, least * least, np.nan)


def _ratio(above: _Parts, below: _Parts, aspect: Aspect) -> Any:
    if aspect == Aspect.NORM:
        return above.norm / below.norm
    real = above.real * below.real + above.imag * below.imag
    imag = above.imag * below.real - above.real * below.imag
    return np.arctan2(imag, real) if aspect == Aspect.ANGLE else (real, imag)[aspect] / below.norm


def _on_axis(coefficients: dict[_Key, Floats], x: Floats) -> _Parts:
    """A polynomial at s = jx, by Horner's rule in s² for its even and its odd powers."""
    parts: tuple[list[Floats], list[Floats]] = [], []
    square = -x * x
    for odd, imaginary in sorted({(power % 2, imaginary) for power, imaginary in coefficients}):
        top = max(p for p, i in coefficients if (p % 2, i) == (odd, imaginary))
        total = coefficients[top, imaginary]
        for power in range(top - 2, -1, -2):
            total = total * square
            total += coefficients.get((power, imaginary), 0.0)
        parts[odd ^ imaginary].append(total * (-x if imaginary else x) if odd else total)
    real, imag = (sum(each[1:], each[0]) if each else 0.0 for each in parts)
    return _Parts(real, imag, real * real + imag * imag)


def _roundings(graph: Graph, point: list[float]) -> Floats:
    """An estimate of each output's error, in roundings, for a graph of sums and products.

    Each operation errs in a random direction of the complex plane, and errors are carried to first
    order. A bound would overstate them by a factor for each stage of a filter, because the error of
    a shared minor cancels wherever the minor does.
    """
    known: list[tuple[float, complex]] = []
    directions = np.exp(2j * np.pi * np.random.default_rng(0).random(len(graph.nodes))).tolist()
    for (op, args, value), direction in zip(graph.nodes, directions, strict=True):
        if not args:
            value, error = point[int(value)] if op == "input" else float(value), 0j
        else:
            (a, a_error), (b, b_error) = known[args[0]], known[args[-1]]
            if op in ("mul", "square"):
                value, error = a * b, a_error * b + b_error * a
            elif op == "neg":
                value, error = -a, -a_error
            else:
                value, error = (
                    (a + b, a_error + b_error) if op == "add" else (a - b, a_error - b_error)
                )
        known.append((value, error + value * direction))
    return np.array([sum(map(abs, known[output])) for output in graph.outputs])


class _TooLong(Exception):
    pass


class _Cramer:
    """Laplace's expansion of the matrix, with the sources as its last column."""

    def __init__(self, network: Network) -> None:
        self.builder = builder = GraphBuilder()
        numbers = {term: number for number, term in enumerate(network.varying.tolist())}
        scale = builder.input(len(numbers))
        rows, columns, signs = network.pattern
        entries: list[dict[int, _Polynomial]] = [{} for _ in range(network.size)]
        for term, entry in np.argwhere(signs).tolist():
            is_given, power = term in numbers, int(network.reactive[term])
            node = (
                builder.input(numbers[term])
                if is_given
                else builder.constant(network.constants[term])
            )
            node = builder.apply("mul", node, scale) if power else node
            node = builder.apply("mul", node, builder.constant(abs(signs[term, entry])))
            own = entries[rows[entry]].setdefault(int(columns[entry]), {})
            self._add(own, (power, bool(network.imaginary[term])), node, signs[term, entry] < 0)
        self._rows = _narrowest_first(entries)
        self._ahead = [frozenset[int]().union(*self._rows[i:]) for i in range(network.size + 1)]
        """The columns in which the rows from each one on have an entry."""
        one = {(0, False): builder.constant(1)}
        self._minors: dict[frozenset[int], _Polynomial] = {frozenset(): one}

    def bordered(self, weights: Floats) -> _Polynomial:
        """The determinant with this row on top: that of the matrix, times `weights . [x, 1]`."""
        constant = self.builder.constant
        row = {int(c): {(0, False): constant(weights[c])} for c in np.flatnonzero(weights)}
        return self._expanded(row, frozenset(range(len(weights))))

    def _expanded(self, row: dict[int, _Polynomial], columns: frozenset[int]) -> _Polynomial:
        total: _Polynomial = {}
        for column in sorted(columns & row.keys()):
            rest, negative = self._minor(columns - {column}), sum(c < column for c in columns) % 2
            for (power, imaginary), first in row[column].items():
                for (more, also), second in rest.items():
                    product = self.builder.apply("mul", first, second)
                    self._add(total, (power + more, imaginary or also), product, bool(negative))
        return total

    def _minor(self, columns: frozenset[int]) -> _Polynomial:
        """Of these columns, and as many of the last rows."""
        if columns not in self._minors:
            if len(self._minors) + len(self.builder.nodes) > _MOST_STEPS:
                raise _TooLong
            first = len(self._rows) - len(columns)
            is_regular = columns <= self._ahead[first]
            self._minors[columns] = self._expanded(self._rows[first], columns) if is_regular else {}
        return self._minors[columns]

    def _add(self, total: _Polynomial, key: _Key, node: int, negative: bool) -> None:
        if key in total:
            total[key] = self.builder.apply("sub" if negative else "add", total[key], node)
        else:
            total[key] = self.builder.apply("neg", node) if negative else node


def _narrowest_first(rows: list[dict[int, _Polynomial]]) -> list[dict[int, _Polynomial]]:
    """In a greedy order that leaves few columns with entries on both sides of any row."""
    left, ordered, seen = list(rows), [], set[int]()
    waiting = np.bincount([column for row in rows for column in row]).tolist()

    def widening(row: dict[int, _Polynomial]) -> tuple[int, int]:
        opened = sum((c not in seen) - (waiting[c] == 1) for c in row)
        return not seen & row.keys(), opened

    while left:
        row = left.pop(min(range(len(left)), key=lambda index: widening(left[index])))
        ordered.append(row)
        seen.update(row)
        for column in row:
            waiting[column] -= 1
    return ordered
