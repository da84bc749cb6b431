"""The branch and bound of `claims.py`, with the costs and the splits that suit a circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.circuit.stability import Stability
from cutmap_cli.expressions.calls import Call, bounds_only_signs
from cutmap_cli.proof.boxes import Boxes
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.circuit.rewriting import with_whole_probes
from cutmap_cli.proof.claims import Claims, Search
from cutmap_cli.proof.inspection import Inspection
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.pieces import Piece, Template, solver_work


@dataclass(frozen=True, eq=False)
class CircuitTemplate(Template):
    """Always of second order: beside the circuit's matrices, the forms cost little."""

    @property
    def order(self) -> int:
        return 2

    @cached_property
    def solvers(self) -> list[object]:
        return [node.op.solver for node in self.graph.nodes if isinstance(node.op, Call)]

    @property
    def batch(self) -> int:
        if bounds_only_signs(self.graph):
            return 2
        sizes = [solver.network.size for solver in self.solvers if isinstance(solver, Phasors)]
        return int(np.clip(2**17 // max(self.variables, *sizes) ** 2, 2, 256))


@lru_cache(maxsize=64)
def _adapted(template: Template) -> CircuitTemplate:
    return CircuitTemplate(with_whole_probes(template.graph), template.variables)


class CircuitInspection(Inspection):
    def scores(self, gradient: Floats) -> Floats:
        """A circuit's blame is no guess: it allows for the sides' lengths, on a log scale too."""
        scores = super().scores(gradient)
        self.blamed[:] = False
        return scores


class CircuitSearch(Search):
    def __init__(
        self, claims: Claims, members: Ints, pieces: Sequence[Piece], cells: Floats, which: Ints
    ) -> None:
        super().__init__(claims, members, pieces, cells, which)
        self.template = adapted = _adapted(self.template)
        self.batch = adapted.batch
        if bounds_only_signs(adapted.graph):
            boxes = self.stack.pop(len(members))
            beyond = claims.targets[members] > 0
            self.set_aside(boxes.select(beyond), Doubt.UNFINISHED)
            self.stack.push(boxes.select(~beyond))

    def inspect(
        self, boxes: Boxes, constants: Floats, targets: Floats, budget: Budget
    ) -> Inspection:
        look = CircuitInspection(self.template, boxes.ends, constants, targets)
        budget.spend(self.template.work(boxes.size) + solver_work(look.enclosure))
        return look

    def step(self, budget: Budget) -> None:
        if self.stack.batches:
            super().step(budget)


def reads_circuit(template: Template) -> bool:
    return any(isinstance(solver, Phasors | Stability) for solver in _adapted(template).solvers)
