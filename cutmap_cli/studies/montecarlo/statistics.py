"""The figures of a design review: mean, sigma, Cp, Cpk, RSS, and each parameter's share."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints
from cutmap_cli.expressions.program import Program
from cutmap_cli.expressions.structure import supports
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.sampling import Joint
from cutmap_cli.problem.problem import Constraint
from cutmap_cli.studies.montecarlo.estimates import Statistics
from cutmap_cli.studies.montecarlo.spread import Spread

_PARTS_PER_TERM = 5
"""With fewer, a fit would follow the sample and not the model."""
_LEAST_EXPLAINED = 0.5
"""Below this share of the variance, interactions rule, and no parameter has a share of its own."""
_AT_ONCE = 64
"""Slopes by so many parameters are taken together. Each needs a number for every operation."""


def statistics(
    evaluator: Evaluator, joint: Joint, spread: Spread, failing: Sequence[float]
) -> list[Statistics]:
    """An entry for each constraint, of which `failing` gives the share of parts that fail."""
    problem = evaluator.problem
    if not problem.has_constraints:
        return []
    with np.errstate(all="ignore"):
        review, constraints = _Review(evaluator, joint, spread), problem.requirements.constraints
        return [review.entry(i, each, 1e6 * failing[i]) for i, each in enumerate(constraints)]


class _Review:
    """Each constraint is described at its row of least Cpk. No model is run."""

    def __init__(self, evaluator: Evaluator, joint: Joint, spread: Spread) -> None:
        self._evaluator, self._joint, self._spread = evaluator, joint, spread
        self._requirements = requirements = evaluator.problem.requirements
        self._means, self._sigmas = spread.means, spread.sigmas
        self._cpk = self._means / (3 * self._sigmas)
        rank = np.nan_to_num(self._cpk, nan=np.inf)
        self._rows = np.array([c.rows[rank[c.rows].argmin()] for c in requirements.constraints])
        self._fit = _Fit(joint, spread, self._rows)

    def entry(self, index: int, constraint: Constraint, ppm: float) -> Statistics:
        number, rows = int(self._rows[index]), self._requirements.rows
        row = rows[number]
        if row.side == "boolean" or not self._spread.counts[number]:
            return Statistics(constraint.name, None, None, None, None, None, None, ppm)
        mean, sigma = float(self._means[number]), float(self._sigmas[number])
        limits = {
            rows[other].side: float(self._limits[other])
            for other in constraint.rows
            if rows[other].at == row.at and np.isfinite(self._limits[other])
        }
        of_value = row.side in limits
        if of_value:
            mean = limits[row.side] + (mean if row.side == "lower" else -mean)
        else:
            limits = {"lower": 0.0}
        width = limits.get("upper", math.nan) - limits.get("lower", math.nan)
        terms = abs(self._slopes[index, self._joint.owners]) * self._joint.reaches
        has_slope = terms.any() or not sigma
        return Statistics(
            constraint.name,
            mean,
            _finite(sigma),
            _finite(width / (6 * sigma)) if sigma else None,
            _finite(self._cpk[number]),
            _finite(math.hypot(*terms[terms != 0])) if has_slope else None,
            _finite(terms.sum()) if has_slope else None,
            ppm,
            self._contributions(index) if sigma > 0 else {},
            of="value" if of_value else "margin",
            lower=limits.get("lower"),
            upper=limits.get("upper"),
            unit=constraint.unit,
            at=dict(row.at),
        )

    @cached_property
    def _limits(self) -> Floats:
        """Each row's limit, or NaN unless it is the same for every part and over its ranges."""
        design, graph = self._joint.design, self._requirements.sides
        graph = graph.select(range(1, len(graph.outputs), 2))
        exact = set(range(len(design.nominal))) - set(design.varied.tolist())
        varying = ~sum(1 << number for number in exact)
        nominal = self._evaluator.formulas.inputs(design.nominal[None])
        steady = [not support & varying for support in supports(graph)]
        return np.where(steady, Program(graph).values(nominal)[0], np.nan)

    def _read_by(self, row: int) -> Bools:
        """For each parameter, whether this row reads it."""
        count = len(self._joint.design.nominal)
        packed = (self._supports[row] % (1 << count)).to_bytes(count // 8 + 1, "little")
        return np.unpackbits(np.frombuffer(packed, np.uint8), count=count, bitorder="little") > 0

    @cached_property
    def _supports(self) -> tuple[int, ...]:
        return supports(self._requirements.margins)

    @cached_property
    def _slopes(self) -> Floats:
        """(constraints, parameters), at the nominal. A simulator's are those of the fit."""
        if not self._evaluator.exact:
            return self._fit.slopes()
        formulas, nominal = self._evaluator.formulas, self._joint.design.nominal
        if len(nominal) < len(self._rows):  # Forward by each parameter is then the cheaper way.
            inputs, slopes = (
                formulas.inputs(nominal[None]),
                np.empty((len(self._rows), len(nominal))),
            )
            for columns in np.array_split(np.arange(len(nominal)), 1 + len(nominal) // _AT_ONCE):
                slopes[:, columns] = formulas.jacobian(inputs, columns)[1][0, self._rows]
            return slopes
        inputs = formulas.inputs(np.tile(nominal, (len(self._rows), 1)))
        return formulas.gradients(inputs, self._rows)[1][:, : len(nominal)]

    def _contributions(self, index: int) -> dict[str, float]:
        """A parameter's covariance with those that are correlated with it is shared equally."""
        problem, varied = self._evaluator.problem, self._joint.design.varied
        chosen = np.arange(len(varied))
        if self._evaluator.exact:  # What a fit gives to a parameter that is not read is noise.
            chosen = np.flatnonzero(self._read_by(self._rows[index])[varied])
        effects, varied = self._fit.effects(index, self._slopes[index], chosen), varied[chosen]
        variances = np.einsum("pn,pn->p", effects, effects)
        place = {problem.names[i]: k for k, i in enumerate(varied.tolist())}
        for first, second, _ in problem.correlations:
            if first in place and second in place:
                one, other = place[first], place[second]
                variances[[one, other]] += effects[one] @ effects[other]
        shares = variances / variances.sum()
        order = np.argsort(-shares, kind="stable")
        return {problem.names[varied[k]]: float(shares[k]) for k in order if abs(shares[k]) > 1e-9}


class _Fit:
    """Some rows' margins as a sum of one parabola in each parameter, by least squares.

    The variances of the parabolas estimate the first-order Sobol indices. A sample that is too
    small for parabolas gets straight lines, and one too small for those gets no fit.
    """

    def __init__(self, joint: Joint, spread: Spread, rows: Ints) -> None:
        design, (parts, margins) = joint.design, spread.first()
        self._varied = varied = design.varied
        sound = np.isfinite(margins[rows])
        defined = sound[sound.any(axis=1)].all(axis=0)
        values = np.where(sound, margins[rows], 0.0)[:, defined]
        self._reach = design.tolerance.reach(design.nominal)[varied, None]
        offsets = (parts[varied][:, defined] - design.nominal[varied, None]) / self._reach
        self._degree = min(values.shape[1] // (_PARTS_PER_TERM * max(len(varied), 1)), 2)
        self._terms = np.array([offsets, offsets * offsets][: max(self._degree, 1)])
        self._shape = len(rows), len(design.nominal)
        if values.size:
            self._terms -= self._terms.mean(axis=2, keepdims=True)
        if self._degree and len(varied):
            terms = self._terms.reshape(-1, values.shape[1])
            values -= values.mean(axis=1, keepdims=True)
            products = terms @ values.T
            solution = np.linalg.pinv(terms @ terms.T, hermitian=True) @ products
            self._explained = (solution * products).sum(axis=0) / (values**2).sum(axis=1)
            self._weights = solution.T.reshape(len(rows), self._degree, len(varied))

    def slopes(self) -> Floats:
        """(rows, parameters). They are NaN where there is no fit."""
        slopes = np.full(self._shape, np.nan)
        if self._degree and len(self._varied):
            slopes[:, self._varied] = self._weights[:, 0] / self._reach.T
        return slopes

    def effects(self, index: int, slopes: Floats, chosen: Ints) -> Floats:
        """(chosen of the varied parameters, parts): what each adds to the margin.

        `slopes` stand in for a fit.
        """
        terms = self._terms[:, chosen]
        if not self._degree:
            return np.asarray(terms[0] * slopes[self._varied[chosen], None] * self._reach[chosen])
        if not self._explained[index] >= _LEAST_EXPLAINED:
            return np.zeros((len(chosen), 1))
        return np.asarray(np.einsum("dp,dpn->pn", self._weights[index][:, chosen], terms))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
