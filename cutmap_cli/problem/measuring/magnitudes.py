"""How large values are at the nominal design, which shows when a file means another unit."""

import math

import numpy as np

from cutmap_cli.expressions.algebra import Complex, Value
from cutmap_cli.expressions.functions import OPERATIONS
from cutmap_cli.expressions.graph import GraphBuilder

_CLEARLY = math.log(10)


class Magnitudes:
    """Values are computed only when one is asked for. NaN stands for one that is not known."""

    def __init__(self, graph: GraphBuilder) -> None:
        self._nodes = graph.nodes
        self._values: list[float] = []
        self.inputs: dict[int, float] = {}
        """By node."""

    def of(self, value: Value) -> float:
        if isinstance(value, Complex):
            return math.hypot(*(self.of(p) for p in (value.real, value.imag) if p is not None))
        values = self._values
        with np.errstate(all="ignore"):
            for op, args, number in self._nodes[len(values) : value + 1]:
                if op in OPERATIONS:
                    values.append(float(OPERATIONS[op].value(*(values[arg] for arg in args))))
                else:
                    known = self.inputs.get(len(values), math.nan)
                    values.append(float(number) if op == "constant" else known)
        return values[value]


def distance(first: float, second: float) -> float:
    """Between the logarithms of two sizes. NaN if either is 0 or not known."""
    is_known = 0 < abs(first) < math.inf and 0 < abs(second) < math.inf
    return abs(math.log(abs(first)) - math.log(abs(second))) if is_known else math.nan


def is_nearer(target: float, candidate: float, rival: float) -> bool:
    """Whether the candidate is clearly nearer to the target in size than its rival is."""
    return distance(target, candidate) + _CLEARLY < distance(target, rival)
