"""The parts that a tuning rule serves worst, found by local search. They only guide a proof."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.proof.budget import Budget
from cutmap_cli.proof.rules import Rules

UNDEFINED = -1e6
"""The scaled margin of a sample at which its row has no value."""
_ROWS = 12
"""The rows closest to failing that are followed in a cell, unless there are many trims."""
_PROBES = 8
_STRIDES = np.array([0.0, 1.0, 0.3, 0.08, 0.02])
"""The shares of a step that the descent tries."""


class RowSamples(NamedTuple):
    """For each cell, some graph inputs before tuning, each with the row that it stands for."""

    inputs: Floats
    """(cells, samples, inputs)."""
    rows: Ints

    def of(self, cells: Ints) -> "RowSamples":
        return RowSamples(self.inputs[cells], self.rows[cells])

    def take(self, chosen: Ints) -> "RowSamples":
        each = np.arange(len(chosen))[:, None]
        return RowSamples(self.inputs[each, chosen], self.rows[each, chosen])

    def beside(self, other: "RowSamples") -> "RowSamples":
        return RowSamples(
            np.hstack([self.inputs, other.inputs]), np.hstack([self.rows, other.rows])
        )


class Tangents(NamedTuple):
    """Margins and their slopes, all divided by a scale that makes rows comparable."""

    margins: Floats
    by_offset: Floats
    """At a fixed setting: (cells, samples, variables)."""
    by_setting: Floats
    scales: Floats


class RuleSampler:
    """Evaluates samples in some cells, (2, cells, inputs), each under its rule."""

    def __init__(self, rules: Rules, cells: Floats, budget: Budget) -> None:
        self._rules, self._cells, self._budget = rules, cells, budget
        self._middle, self._radius = (each[:, None] for each in rules.frame(cells))

    def offsets(self, inputs: Floats) -> Floats:
        """Where inputs lie in their cells, from -1 to 1."""
        return (inputs[..., self._rules.variables] - self._middle) / self._radius

    def placed(self, inputs: Floats, offsets: Floats) -> Floats:
        """These inputs, moved to these offsets."""
        variables = self._rules.variables
        low, high = self._cells[:, :, None, variables]
        inside = np.clip(self._middle + self._radius * offsets, low, high)
        moved = np.array(np.broadcast_to(inputs, (*offsets.shape[:-1], inputs.shape[-1])))
        moved[..., variables] = np.where(offsets <= -1, low, np.where(offsets >= 1, high, inside))
        return moved

    def scattered(self, inputs: Floats, rng: np.random.Generator) -> Floats:
        """These inputs, moved to random places, with most of their coordinates at an end."""
        return self.placed(inputs, rng.uniform(-3, 3, self.offsets(inputs).shape))

    def probes(self, hints: Floats, rng: np.random.Generator) -> Floats:
        """The hints, and a few inputs from all over each cell."""
        return np.hstack([hints, self.scattered(np.repeat(hints[:, :1], _PROBES, axis=1), rng)])

    def closest(self, hints: Floats, rule: Floats, rng: np.random.Generator) -> RowSamples:
        """A low sample for each of the rows that come closest to failing."""
        inputs = self.probes(hints, rng)
        margins = self.every_row(inputs, rule)
        least, greatest = margins.min(axis=1), margins.max(axis=1)
        closeness = np.nan_to_num(least / (greatest - least + 1e-300), nan=-np.inf)
        rows = np.argsort(closeness, axis=1, kind="stable")[:, : max(_ROWS, 4 * rule.shape[1])]
        each = np.arange(len(rule))[:, None]
        return RowSamples(inputs[each, margins.argmin(axis=1)[each, rows]], rows)

    def points(self, inputs: Floats, rule: Floats) -> Floats:
        """The inputs after tuning."""
        return self._rules.subject.design.points(inputs, self._settings(inputs, rule))

    def every_row(self, inputs: Floats, rule: Floats) -> Floats:
        """The margins of all rows, along a new last axis. NaN becomes -inf."""
        points = self.points(inputs, rule)
        self._spend(points, 1)
        values = self._rules.program.values(points.reshape(-1, points.shape[-1]))
        return np.where(np.isnan(values), -np.inf, values).reshape(*points.shape[:-1], -1)

    def margins(self, inputs: Floats, rows: Ints, rule: Floats) -> Floats:
        """Inputs or rules may have one more axis in front, for alternatives."""
        values = self.every_row(inputs, rule)
        rows = np.broadcast_to(rows, values.shape[:-1])
        return np.take_along_axis(values, rows[..., None], axis=-1)[..., 0]

    def tangents(self, samples: RowSamples, rule: Floats) -> Tangents:
        rules, design, (inputs, rows) = self._rules, self._rules.subject.design, samples
        settings = self._settings(inputs, rule)
        points = design.points(inputs, settings)
        self._spend(points, 6)
        values, slopes = rules.program.gradients(points.reshape(-1, points.shape[-1]), rows.ravel())
        values, slopes = values.reshape(rows.shape), slopes.reshape(inputs.shape)
        by_setting = slopes[..., rules.tuned] * rules.tuning.reach(inputs[..., rules.tuned])
        by_setting *= ~design.discrete
        slopes[..., rules.tuned] *= 1 + design.trims(settings) * rules.tuning.relative
        by_offset = slopes[..., rules.variables] * self._radius
        by_offset, by_setting = (np.where(np.isfinite(s), s, 0.0) for s in (by_offset, by_setting))
        scales = abs(by_offset).sum(axis=2) + abs(by_setting).sum(axis=2)
        scales += np.where(np.isfinite(values), abs(values), 1.0) + 1e-300
        shares = scales[..., None]
        return Tangents(scaled(values, scales), by_offset / shares, by_setting / shares, scales)

    def descend(self, samples: RowSamples, rule: Floats, steps: int) -> RowSamples:
        """Move each sample down its row, towards a corner or along the slope."""
        for _ in range(steps):
            samples = self._located(samples, rule)
            tangents, offsets = self.tangents(samples, rule), self.offsets(samples.inputs)
            slope = tangents.by_offset + tangents.by_setting @ rule[..., 1:]
            free = np.where(offsets * np.sign(slope) < -1 + 1e-9, 0.0, slope)
            downhill = -2 * free / (abs(free).max(axis=2, keepdims=True, initial=0) + 1e-300)
            trials = offsets + _STRIDES[:, None, None, None] * downhill
            trials[1] = np.where(slope == 0, offsets, -np.sign(slope))
            inputs = self.placed(samples.inputs, trials)
            best = self.margins(inputs, samples.rows, rule).argmin(axis=0)
            moved = np.take_along_axis(inputs, best[None, ..., None], axis=0)[0]
            samples = RowSamples(moved, samples.rows)
        return samples

    def _located(self, samples: RowSamples, rule: Floats) -> RowSamples:
        """The samples, with each continuous range where the row is worst."""
        subject, (inputs, rows) = self._rules.subject, samples
        if not len(subject.ranges):
            return samples
        points = self.points(inputs, rule).reshape(-1, inputs.shape[-1])
        at = subject.model.formulas.locate(points, rows.ravel())
        self._budget.spend(subject.work(len(points)))
        moved = inputs.copy()
        moved[..., subject.ranges] = at.reshape(*rows.shape, -1)
        # A proof may have supplied a peak that is too narrow for the model's own search.
        before, after = self.margins(np.array([inputs, moved]), rows, rule)
        return RowSamples(np.where((after < before)[..., None], moved, inputs), rows)

    def _settings(self, inputs: Floats, rule: Floats) -> Floats:
        return rule[..., None, :, 0] + self.offsets(inputs) @ rule[..., 1:].swapaxes(-1, -2)

    def _spend(self, points: Floats, passes: int) -> None:
        nodes, count = len(self._rules.graph.nodes), points.size // points.shape[-1]
        self._budget.spend(2e-4 + passes * nodes * (0.7e-6 + 1.5e-9 * count) + 3e-8 * points.size)
        self._budget.spend(max(self._rules.solving * (2e-7 + 1.5e-9 * count), self._rules.unpaid()))


def scaled(margins: Floats, scales: Floats) -> Floats:
    return np.clip(np.nan_to_num(margins / scales, nan=UNDEFINED), UNDEFINED, 1.0)
