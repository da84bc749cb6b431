"""The branch and bound of `claims.py`, with the costs and the splits that suit a circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.circuit.contour import EnclosedStability
from cutmap_cli.circuit.enclosure import EnclosedPhasors
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.circuit.stability import Stability
from cutmap_cli.expressions.calls import Call
from cutmap_cli.expressions.program import Program
from cutmap_cli.proof.boxes import Boxes
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.circuit.rewriting import with_whole_probes
from cutmap_cli.proof.claims import Claims, Search
from cutmap_cli.proof.inspection import Inspection
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.pieces import Piece, Template


@dataclass(frozen=True, eq=False)
class CircuitTemplate(Template):
    """Always of second order: beside the circuit's matrices, the forms cost little."""

    @property
    def order(self) -> int:
        return 2

    @cached_property
    def program(self) -> Program:
        return Program(self.graph.select([0]))

    @cached_property
    def solvers(self) -> list[object]:
        return [node.op.solver for node in self.graph.nodes if isinstance(node.op, Call)]

    @property
    def batch(self) -> int:
        if any(isinstance(solver, Stability) for solver in self.solvers):
            return 2
        sizes = [solver.network.size for solver in self.solvers if isinstance(solver, Phasors)]
        return int(np.clip(2**17 // max(self.variables, *sizes) ** 2, 2, 256))


@lru_cache(maxsize=64)
def _adapted(template: Template) -> CircuitTemplate:
    return CircuitTemplate(with_whole_probes(template.graph), template.variables)


class CircuitInspection(Inspection):
    def __init__(
        self, template: CircuitTemplate, ends: Floats, constants: Floats, targets: Floats
    ) -> None:
        super().__init__(template, ends, constants, targets)
        self._program = template.program
        self.circuits = [
            solved
            for solved in self.enclosure.solved.values()
            if isinstance(solved, EnclosedPhasors | EnclosedStability)
        ]

    def scores(self, gradient: Floats) -> Floats:
        """Where the circuit could not be enclosed, the variables that are to blame for that."""
        scores = super().scores(gradient)
        blame = np.zeros(scores.shape)
        for circuit in self.circuits:
            own = circuit.blame()
            blame[: len(own)] += own
        return np.where(np.isfinite(scores).all(axis=0) | ~(blame > 0).any(axis=0), scores, blame)

    def _values(self, points: Floats) -> Floats:
        constants = np.repeat(
            self._constants.reshape(-1, *self._constants.shape[-2:]).mean(axis=0)[:, None],
            points.shape[1],
            axis=1,
        )
        inputs = np.concatenate([points, constants])
        return self._program.values(inputs.reshape(len(inputs), -1).T).reshape(points.shape[1:])


class CircuitSearch(Search):
    def __init__(
        self, claims: Claims, members: Ints, pieces: Sequence[Piece], cells: Floats, which: Ints
    ) -> None:
        super().__init__(claims, members, pieces, cells, which)
        self._adapted = _adapted(self.template)
        self.batch = self._adapted.batch
        if any(isinstance(solver, Stability) for solver in self._adapted.solvers):
            # Only the sign of that margin can be proved.
            boxes = self.stack.pop(len(members))
            beyond = claims.targets[members] > 0
            self.set_aside(boxes.select(beyond), Doubt.UNFINISHED)
            self.stack.push(boxes.select(~beyond))

    def step(self, budget: Budget) -> None:
        if self.stack.batches:
            super().step(budget)

    def inspect(
        self, boxes: Boxes, constants: Floats, targets: Floats, budget: Budget
    ) -> Inspection:
        look = CircuitInspection(self._adapted, boxes.ends, constants, targets)
        budget.spend(self._adapted.work(boxes.size) + sum(each.work for each in look.circuits))
        return look


def reads_circuit(template: Template) -> bool:
    return any(isinstance(solver, Phasors | Stability) for solver in _adapted(template).solvers)
