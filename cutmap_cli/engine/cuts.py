"""The thesis's cuts: no design whose box holds a failing part can pass (Proposition II.4)."""

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.packing import parameters_read
from cutmap_cli.problem.problem import Requirements

_KEPT = 2000
"""Older cuts lie where the search has long left, and each costs a little in every step."""


class Cuts:
    """Box cuts (Chapter II, note vii), kept as failing parts so that they suit any tolerances.

    Unlike the thesis's, a cut is bounded only along the parameters that its failing row
    depends on: moving any other would not mend that row.
    """

    def __init__(self, variables: Variables, requirements: Requirements) -> None:
        self._variables, count = variables, variables.count
        self.supports = parameters_read(requirements, count)
        """For each row, the parameters that it depends on."""
        if len(variables.base.tuned):  # A trim trades any row against the others.
            self.supports[:] = self.supports.any(axis=0)
        self._free = variables.region.moving[:count]
        self.movable: Bools = self._free | variables.members.any(axis=1)
        """The parameters along which a box can move or shrink."""
        self.swayed: Bools = np.asarray((self.supports & self.movable).any(axis=1))
        """The rows that depend on such a parameter."""
        self.parts: Floats = np.empty((0, count))
        self.rows: Ints = np.empty(0, dtype=np.intp)

    def add(self, parts: Floats, rows: Ints) -> None:
        """Make a cut from each of these parts, which fails that row."""
        parts, rows = np.vstack([self.parts, parts]), np.append(self.rows, rows)
        keys = np.column_stack([parts * self.supports[rows], rows])
        kept = sorted({key.tobytes(): index for index, key in enumerate(keys)}.values())[-_KEPT:]
        self.parts, self.rows = parts[kept], rows[kept]

    def clearances(self, choice: Floats) -> Floats:
        """How far each failing part lies outside a choice's box, in tolerances; negative inside."""
        low, high = self._variables.design(choice).box
        outside = np.maximum(low - self.parts, self.parts - high)
        half = np.where(self.movable, (high - low) / 2, 0.0)
        away = np.where(outside > 0, np.inf, -np.inf)
        with np.errstate(over="ignore"):
            np.divide(outside, half, out=away, where=half > 0)
        return np.asarray(away.max(axis=1, where=self.supports[self.rows], initial=-1.0))

    def held(self, choices: Floats, among: Bools | slice = slice(None)) -> Bools:
        """Whether the box of each choice holds a failing part."""
        design = self._variables.design(choices)
        low, high = np.sort([design.parts(-np.ones(1)), design.parts(np.ones(1))], axis=0)
        parts, axes = self.parts[among], self.supports[self.rows[among]]
        least, most = low.min(axis=0, initial=np.inf), high.max(axis=0, initial=-np.inf)
        near = (~axes | ((least <= parts) & (parts <= most))).all(axis=1)
        held = np.zeros(len(choices), dtype=bool)
        for part, axis in zip(parts[near], axes[near], strict=True):
            held |= ((low <= part) & (part <= high))[:, axis].all(axis=1)
        return held

    def conflicts(self, failing: Bools) -> Bools:
        """Groups of free nominals, each with failing rows of its own: (groups, parameters)."""
        sets = self.supports[failing] & self._free
        groups = sets[:0]
        for members in {row.tobytes(): row for row in sets[sets.any(axis=1)]}.values():
            touched = (groups & members).any(axis=1)
            groups = np.vstack([groups[~touched], members | groups[touched].any(axis=0)])
        return groups
