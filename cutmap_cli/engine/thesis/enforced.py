"""The parts T_k that step 1 makes pass, which define G_k (Chapter II, note v)."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.state import State
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.problem.design import Design

_MOST_VERTEX_AXES = 8


class Enforced:
    """T_k, as offsets in the tolerance box. Any finite set is valid, since G lies in G_k.

    The rule `worst` is the thesis's choice of worst-case vertices, made from the failing parts
    found so far. It also stands in for `vertices` where there are too many of them, and it is
    the only memory of past failures where no cut is valid.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self.rule: str = state.problem.algorithm.enforce
        self.nominal: Floats = np.zeros((1, len(state.design.nominal)))
        self._learnt = self.nominal[:0]
        """The most recently useful first."""
        self._numeric = np.array([row.side != "boolean" for row in state.problem.requirements.rows])
        self._most = 32 + 2 * len(state.design.varied) if state.evaluator.exact else 16

    @property
    def graded(self) -> bool:
        """False in pass/fail operation, where no gradient is taken and only signs are read."""
        return self.rule != "none" and bool(self._numeric.any())

    def offsets(self) -> Floats:
        varied, chosen = self._state.design.varied, [self.nominal]
        if self.rule == "vertices" and len(varied) <= _MOST_VERTEX_AXES:
            vertices = np.zeros((2 ** len(varied), self.nominal.shape[1]))
            bits = np.arange(len(vertices))[:, None] >> np.arange(len(varied))
            vertices[:, varied] = 2.0 * (bits & 1) - 1
            chosen.append(vertices)
        return np.vstack([*chosen, self._learnt] if self._learning else chosen)

    def learn(self, design: Design, failure: EvaluatedPart) -> None:
        """Take in a failing part, and the vertices at which its gradients predict failure."""
        if not self._learning:
            return
        offset = np.clip(design.offsets(failure.part), -1, 1)
        size = abs(offset).max()
        new = [offset[None] / size] if size > 0 else []
        if not self._state.coordinates.cuts_are_valid:
            new.append(offset[None])
        if self.graded:
            new.append(self._failing_vertices(design, failure, offset))
        merged = np.vstack([*new, self._learnt])
        first = np.unique(merged.round(9) + 0.0, axis=0, return_index=True)[1]
        self._learnt = merged[np.sort(first)][: self._most]

    def sort(self, violations: Floats) -> None:
        """Put first the parts that came nearest to failing, so that the others are shed first."""
        if self._learning and len(self._learnt):
            self._learnt = self._learnt[
                np.argsort(-violations[-len(self._learnt) :], kind="stable")
            ]

    @property
    def _learning(self) -> bool:
        too_many = self.rule == "vertices" and len(self._state.design.varied) > _MOST_VERTEX_AXES
        return self.rule == "worst" or too_many or not self._state.coordinates.cuts_are_valid

    def _failing_vertices(self, design: Design, failure: EvaluatedPart, offset: Floats) -> Floats:
        varied, graded = design.varied, self._numeric & np.isfinite(failure.margins)
        if not graded.any() or not len(varied):
            return self.nominal[:0]
        point = design.points(failure.part, failure.setting)
        slopes = self._state.evaluator.jacobian(point[None], varied)[1][0][graded]
        slopes = slopes * design.tolerance.reach(design.nominal)[varied]
        vertices = np.zeros((len(slopes), len(offset)))
        vertices[:, varied] = -np.sign(slopes)
        predicted = failure.margins[graded] + (slopes * (vertices - offset)[:, varied]).sum(axis=1)
        failing = np.flatnonzero((predicted < 0) & slopes.any(axis=1))
        depth = predicted[failing] / abs(slopes[failing]).sum(axis=1)
        return vertices[failing[np.argsort(depth, kind="stable")][: self._most // 2]]
