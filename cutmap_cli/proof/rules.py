"""Tuning rules: within a cell of the tolerance box, each trim is an affine function of the part.

A rule is an array (trims, 1 + variables): the setting in the middle of the cell, and how it
changes from there to each face. It stays within Q if no row's absolute values add up to over 1.
A discrete trim has no slopes: it keeps one of its values throughout a cell.
"""

from functools import lru_cache

import numpy as np

from cutmap_cli.arithmetic.intervals import EPSILON, middle_and_radius
from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.calls import Call, work_of
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.graph import Graph, GraphBuilder
from cutmap_cli.expressions.implicit.solver import WorstSolution
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import bits, supports
from cutmap_cli.proof.proof_problem import ProofProblem

_MOST_SLOPES = 1000
"""Up to so many, every trim follows every variable. Each slope adds nodes to all its rows."""


class Rules:
    """The rules of one group of trims, and its rows with a rule built in."""

    def __init__(self, subject: ProofProblem) -> None:
        self.subject = subject
        self.tuned, self.tuning = subject.design.tuned, subject.design.tuning
        varied = subject.varying - set(subject.ranges.tolist())
        masks = set(supports(subject.graph))
        read = [
            {number for mask in masks if mask >> tuned & 1 for number in bits(mask)} & varied
            for tuned in self.tuned.tolist()
        ]
        self.variables = np.array(sorted(set().union(*read)), dtype=np.intp)
        """The varying parameters that the rows read."""
        self.follows = np.array([np.isin(self.variables, list(each)) for each in read], dtype=bool)
        """(trims, variables). Where there are very many, a trim follows what its own rows read."""
        self.follows |= self.follows.size <= _MOST_SLOPES
        self.follows &= ~subject.design.discrete[:, None]
        self.graph, self.program = _ruled(
            subject.graph,
            subject.box.shape[1],
            tuple(zip(self.tuned.tolist(), self.tuning.relative.tolist(), strict=True)),
            tuple(tuple(self.variables[each].tolist()) for each in self.follows),
        )
        self.solving = work_of(self.graph) - len(self.graph.nodes)
        """The operations that solvers take for one point."""
        solvers = (node.op.solver for node in self.graph.nodes if isinstance(node.op, Call))
        self._newtons = list(
            dict.fromkeys(s.newton for s in solvers if isinstance(s, WorstSolution))
        )
        self._paid = sum(newton.meter.work for newton in self._newtons)

    def unpaid(self) -> float:
        """The work that equations have taken since this was last asked. It varies widely."""
        before, self._paid = self._paid, sum(newton.meter.work for newton in self._newtons)
        return self._paid - before

    def inputs(self, cells: Floats, rules: Floats) -> Floats:
        """Cells (2, cells, inputs), extended by the constants of their rules as `graph` reads them.

        Whatever the rules are, the deviations that these constants give lie in the tuning ranges.
        """
        middle, radius = self.frame(cells)
        rules = np.nan_to_num(rules, posinf=0.0, neginf=0.0)
        lower, upper = self.tuning.lower, self.tuning.upper
        centre = self.subject.design.trims(rules[..., 0])
        slopes = rules[..., 1:] * self.follows * ((upper - lower) / 2)[:, None] / radius[:, None]
        reach = (abs(slopes) * radius[:, None]).sum(axis=2) + 1e-300
        room = np.minimum(centre - lower, upper - centre) * (1 - (radius.shape[1] + 8) * EPSILON)
        # The ends and the constants stand for their decimals, which are up to an ulp away.
        room = np.maximum(room - 4 * EPSILON * np.maximum(abs(lower), abs(upper)), 0.0)
        slopes *= np.minimum(room / reach, 1.0)[..., None]
        slopes[~np.isfinite(reach) | (room < 1e-280)] = 0.0
        constants = np.hstack([middle, centre, slopes[:, self.follows]])
        return np.concatenate([cells, np.array([constants, constants])], axis=2)

    def frame(self, cells: Floats) -> tuple[Floats, Floats]:
        """The middle of each cell and its half-lengths, along the variables."""
        middle, radius = middle_and_radius(cells[..., self.variables])
        return middle, np.maximum(radius, 1e-300)

    def restricted(self, rules: Floats, cells: Floats, smaller: Floats) -> Floats:
        """The same functions, written for smaller cells."""
        (middle, radius), (new_middle, new_radius) = self.frame(cells), self.frame(smaller)
        slopes = rules[..., 1:]
        moved = slopes @ ((new_middle - middle) / radius)[..., None]
        shrunk = slopes * (new_radius / radius)[:, None]
        return np.concatenate([rules[..., :1] + moved, shrunk], axis=2)


def after_tuning(build: GraphBuilder, number: int, relative: bool, deviation: int) -> int:
    """The node for a parameter that is tuned by a deviation."""
    built = build.input(number)
    if relative:
        return build.apply("mul", built, build.apply("add", build.constant(1), deviation))
    return build.apply("add", built, deviation)


@lru_cache(maxsize=64)
def _ruled(
    graph: Graph,
    inputs: int,
    trims: tuple[tuple[int, bool], ...],
    followed: tuple[tuple[int, ...], ...],
) -> tuple[Graph, Program]:
    """The rows as functions of the part and a rule, and a program of them as they were."""
    build = GraphBuilder()
    variables = sorted({number for each in followed for number in each})
    constants = (build.input(number) for number in range(inputs, 2**62))
    away = {
        number: build.apply("sub", build.input(number), next(constants)) for number in variables
    }
    centres = [next(constants) for _ in trims]
    tuned = {}
    for (number, relative), deviation, each in zip(trims, centres, followed, strict=True):
        for variable in each:
            term = build.apply("mul", next(constants), away[variable])
            deviation = build.apply("add", deviation, term)
        tuned[number] = after_tuning(build, number, relative, deviation)
    return build.finish(copy_into(build, graph, tuned)), Program(graph)
