"""The branch and bound of `claims.py`, with the costs and the splits that suit a circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.circuit.phasors import Phasors
from cutmap_cli.circuit.stability import Stability
from cutmap_cli.expressions.calls import Call, bounds_only_signs
from cutmap_cli.proof.box_bounds import BoxBounds, Remainder
from cutmap_cli.proof.boxes import Boxes
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.circuit.faces import Faces
from cutmap_cli.proof.circuit.rewriting import with_whole_probes
from cutmap_cli.proof.claims import BoxSearch, Claims
from cutmap_cli.proof.outcome import Doubt
from cutmap_cli.proof.summands import Summand, Template, solver_work

_FACE = 2.0
"""Faces remove a side where halves only shorten it, so its score counts this much more."""


@dataclass(frozen=True, eq=False)
class CircuitTemplate(Template):
    """Always of second order: beside the circuit's matrices, the forms cost little."""

    @property
    def order(self) -> int:
        return 2

    @cached_property
    def solvers(self) -> list[object]:
        return [node.op.solver for node in self.graph.nodes if isinstance(node.op, Call)]

    @cached_property
    def faces(self) -> Faces | None:
        return Faces.of(self)

    @property
    def batch(self) -> int:
        if bounds_only_signs(self.graph):
            return 2
        sizes = [solver.network.size for solver in self.solvers if isinstance(solver, Phasors)]
        return int(np.clip(2**17 // max(self.variables, *sizes) ** 2, 2, 256))


@lru_cache(maxsize=64)
def _adapted(template: Template) -> CircuitTemplate:
    return CircuitTemplate(with_whole_probes(template.graph), template.variables)


class CircuitBounds(BoxBounds):
    @cached_property
    def _remainder(self) -> Remainder:
        return super().remainder()

    def remainder(self) -> Remainder:
        return self._remainder

    def scores(self, gradient: Floats) -> Floats:
        """A circuit's blame is no guess: it allows for the sides' lengths, on a log scale too."""
        scores = super().scores(gradient)
        self.blamed[:] = False
        return scores


class CircuitSearch(BoxSearch):
    def __init__(
        self, claims: Claims, members: Ints, summands: Sequence[Summand], cells: Floats, which: Ints
    ) -> None:
        super().__init__(claims, members, summands, cells, which)
        self.template = adapted = _adapted(self.template)
        self.batch, self._faces = adapted.batch, adapted.faces
        if bounds_only_signs(adapted.graph):
            boxes = self.stack.pop(len(members))
            beyond = claims.targets[members] != 0
            self.set_aside(boxes.select(beyond), Doubt.UNFINISHED)
            self.stack.push(boxes.select(~beyond))

    def inspect(
        self, boxes: Boxes, constants: Floats, targets: Floats, budget: Budget
    ) -> BoxBounds:
        look = CircuitBounds(self.template, boxes.ends, constants, targets)
        budget.spend(self.template.work(boxes.size) + solver_work(look.enclosure))
        return look

    def step(self, budget: Budget) -> None:
        if self.stack.batches:
            super().step(budget)

    def _children(self, boxes: Boxes, look: BoxBounds, order: Ints) -> Boxes:
        """A box gives way to two of its faces, and not two halves, where those stand for it."""
        faces = self._faces
        if faces is None:
            return super()._children(boxes, look, order)
        ends, scores, _ = look.remainder()
        allowed = faces.sides(look.enclosure, boxes.ends, self._constants[..., boxes.claims])
        kept = np.nan_to_num((ends[1] - ends[0]) / (boxes.ends[1] - boxes.ends[0]))
        merits = np.where(kept > 0, scores * kept**2 * np.where(allowed, _FACE, 1.0), 0.0)
        sides, each = merits.argmax(axis=0), np.arange(boxes.size)
        chosen = (allowed & (merits > 0))[sides, each] & (ends[0] <= ends[1]).all(axis=0)
        halves = super()._children(boxes, look, order[~chosen[order]])
        parents = np.repeat(order[chosen[order]], 2)
        pairs, own = Boxes(ends, boxes.claims, boxes.shares / 2).select(parents), sides[parents]
        each = np.arange(pairs.size)
        pairs.ends[:, own, each] = ends[each % 2, own, parents]
        # Of what `remainder` cut off, no more is known than that it reaches the target.
        claims, members = self._claims, self.members[pairs.claims]
        claims.bounds[members] = np.minimum(claims.bounds, claims.targets)[members]
        return Boxes.join([halves, pairs])


def reads_circuit(template: Template) -> bool:
    return any(isinstance(solver, Phasors | Stability) for solver in _adapted(template).solvers)
