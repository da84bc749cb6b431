"""The surrogate in the model's place, so that the exchange method runs on it for nothing."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.engine.surrogate.archive import Archive
from cutmap_cli.engine.surrogate.kernels import distances
from cutmap_cli.engine.surrogate.model import Surrogate
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.models.evaluator import Batch, Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.problem.problem import Requirements

_ALLOWANCE = 300_000
"""The budget by which stages size their work on predictions, which never use it up. Each stage
then takes under a second."""
_PAIRS = 1000
"""Of a point and a row, whose gradients are taken at once. More would leave the cache."""


class LocalFit:
    """The latest surrogate, and the map from points to its places.

    Its rows are the archive's, with one more after the pieces: that the model give an answer.
    """

    surrogate: Surrogate

    def __init__(self, archive: Archive) -> None:
        self.archive, self.domain = archive, len(archive.owners)
        rows = archive.model.problem.requirements.rows
        self.rows = (*rows[: self.domain], replace(rows[0], side="boolean"), *rows[self.domain :])

    def update(self, box: Floats, reach: Floats, positive: Bools) -> None:
        """Fit for the points between the ends of `reach`, of which `box` has those of one design.

        Axes that are `positive` are logarithmic, unless they reach 0.
        """
        self.axes = np.flatnonzero(reach[0] < reach[1]) if np.ptp(reach, 0).any() else np.arange(1)
        self._log = (positive & (reach[0] * np.sign(reach[1]) > 0) & (reach[1] != 0))[self.axes]
        self._sign, self._origin, self._unit = np.sign(reach[1, self.axes]), 0.0, np.ones(1)
        box, reach = self.places(box), self.places(reach)
        self._origin = reach.mean(axis=0)
        half = abs(reach - self._origin).mean(axis=0)
        self._unit = np.where(half > 0, half, 1.0) * np.sqrt(len(self.axes))
        spread = np.maximum(abs(box[1] - box[0]) / 2, 0.3 * half * (box[0] == box[1])) / self._unit
        archive, sites = self.archive, self.places(self.archive.points)
        undefined = np.isneginf(archive.margins.min(axis=1))
        answers = 1.0 - 2 * (undefined & _clustered(undefined, sites))
        margins = np.insert(archive.margins, self.domain, answers, axis=1)
        boolean = np.array([row.side == "boolean" for row in self.rows])
        plain = np.arange(len(self.rows)) > self.domain
        self.surrogate = Surrogate(sites, margins, boolean, plain, spread)

    def places(self, points: Floats) -> Floats:
        values = points[:, self.axes]
        values = np.where(self._log, np.log(np.maximum(values * self._sign, 1e-300)), values)
        return np.asarray(np.clip((values - self._origin) / self._unit, -1e6, 1e6))

    def rates(self, points: Floats) -> Floats:
        """The derivative of each place by its value."""
        values = points[:, self.axes]
        return np.asarray(1 / (self._unit * np.where(self._log & (values != 0), values, 1.0)))


class Predictor(Evaluator):
    """Predicts some rows of a fit. It is neither exact nor a simulator, so no verdict takes it."""

    def __init__(self, fit: LocalFit, rows: slice) -> None:
        problem = fit.archive.model.problem
        # Every prediction reads all parameters, has a slope, and is the least over its ranges.
        builder, count = GraphBuilder(), len(problem.parameters)
        own = tuple(replace(row, side="lower", ranges=()) for row in fit.rows[rows])
        graph = builder.finish([builder.input(count)] * len(own))
        requirements = Requirements(problem.requirements.constraints, own, graph, graph, count + 1)
        super().__init__(replace(problem, requirements=requirements), Limits(_ALLOWANCE))
        self._fit, self._rows = fit, rows

    @property
    def exact(self) -> bool:
        return False

    def run(self, points: Floats) -> Batch:
        margins = self._fit.surrogate.expansion.values(self._places(points))[:, self._rows]
        return Batch(margins, np.zeros(margins.shape, dtype=bool), {}, points)

    def jacobian(self, points: Floats, columns: Ints | None = None) -> tuple[Floats, Floats]:
        rows, found = np.arange(len(self.problem.requirements.rows)), []
        wanted = slice(None) if columns is None else columns
        for block in np.array_split(points, 1 + len(points) * len(rows) // _PAIRS):
            margins, slopes = self.gradients(block.repeat(len(rows), 0), np.tile(rows, len(block)))
            found.append(np.column_stack([margins, slopes[:, wanted]]))
        both = np.vstack(found).reshape(len(points), len(rows), found[0].shape[1])
        return both[..., 0], both[..., 1:]

    def gradients(
        self, points: Floats, rows: Ints, at: Floats | None = None
    ) -> tuple[Floats, Floats]:
        fit, new = self._fit, np.ones(len(points), dtype=bool)
        new[1:] = (points[1:] != points[:-1]).any(axis=1)  # The pairs of a scenario are adjacent.
        margins, by_place = fit.surrogate.expansion.gradients(
            self._places(points[new]), new.cumsum() - 1, rows + (self._rows.start or 0)
        )
        slopes = np.zeros(points.shape)
        slopes[:, fit.axes] = by_place * fit.rates(points)
        return margins, slopes

    def _places(self, points: Floats) -> Floats:
        self._fit.archive.model.limits.check_time()
        return self._fit.places(points)


def _clustered(faulty: Bools, sites: Floats) -> bool:
    """Whether faults keep to a region, which a design can avoid, rather than strike at random."""
    if not 1 < faulty.sum() < len(faulty):
        return False
    apart = distances(sites[faulty], sites)
    neighbours = np.where(apart > 1e-6, apart, np.inf).argmin(axis=1)
    return bool(faulty[neighbours].mean() >= min(0.3 + faulty.mean() / 2, 0.6))
