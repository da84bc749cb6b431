"""The design under proof, as a box of graph inputs, with a model that costs no evaluations."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.expressions.comparisons import reopened
from cutmap_cli.expressions.structure import Group, grouped
from cutmap_cli.models.evaluated import EvaluatedPart
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.proof.inputs import InputTable, Kind, input_table
from cutmap_cli.tuning.settings import best_settings, resting_setting
from cutmap_cli.tuning.trials import with_trims


class ProofProblem:
    """What a proof is about: a whole design, or one group of its trims with their rows.

    Raises `UnknownInput` for rows that read an input which no proof covers.
    """

    def __init__(
        self,
        problem: Problem,
        formulas: Margins,
        design: Design,
        whole: "ProofProblem | None" = None,
    ) -> None:
        requirements = formulas.requirements
        self.design, self.graph, self._whole = design, requirements.margins, whole
        self.model = _model_of(problem, formulas)
        self.parameters = len(design.nominal)
        self.inputs: InputTable = whole.inputs if whole else input_table(requirements, design)
        self.box, self.ranges = self.inputs.box, self.inputs.of(Kind.RANGE)
        self.varying = frozenset(np.flatnonzero(self.box[0] < self.box[1]).tolist())

    @property
    def plain_rows(self) -> Ints:
        """The rows that no trim acts on."""
        return self._structure[0]

    @property
    def groups(self) -> list[Group]:
        return self._structure[1]

    @cached_property
    def _structure(self) -> tuple[Ints, list[Group]]:
        return grouped(self.graph, self.design.tuned)

    def only(self, group: Group) -> "ProofProblem":
        formulas = _selected(self.model.formulas, tuple(group.rows.tolist()))
        return ProofProblem(
            self.model.problem, formulas, with_trims(self.design, group.trims), self
        )

    def above(self, goal: float) -> "ProofProblem":
        """The subject whose rows pass where these reach a goal."""
        build, margins = reopened(self.graph)
        graph = build.finish([build.apply("sub", row, build.constant(goal)) for row in margins])
        formulas = Margins(replace(self.model.formulas.requirements, margins=graph))
        return ProofProblem(self.model.problem, formulas, self.design, self)

    def evaluated(self, part: Floats, setting: Floats) -> EvaluatedPart:
        margins = self.model.margins(self.design.points(part, setting)[None])
        return EvaluatedPart(part, setting, margins[0])

    def tuned(self, part: Floats) -> EvaluatedPart:
        """A part at the best setting that a search finds for each group."""
        part, setting = np.clip(part, *self.design.box), resting_setting(self.design)
        for group in self.groups:
            alone = self.only(group)
            setting[group.trims] = best_settings(alone.model, alone.design, part[None]).settings[0]
        return self.evaluated(part, setting)

    def watch(self, point: Floats, row: int, margin: float) -> None:
        """If the model's search of the ranges misses a row's margin, have it try these values."""
        if not len(self.ranges):
            return
        found = self.model.margins(point[None, : self.parameters])[0, row]
        if found > margin and not np.isclose(found, margin, rtol=0.01, atol=0):
            subject: ProofProblem | None = self
            while subject is not None:
                subject.model.formulas.watch(point[self.ranges])
                subject = subject._whole

    def work(self, points: int) -> float:
        """What it costs to evaluate every row at some points."""
        return 2e-4 + len(self.graph.nodes) * 1e-6 + self.model.formulas.work * 4e-9 * points


@lru_cache(maxsize=256)
def _model_of(problem: Problem, formulas: Margins) -> Evaluator:
    """An evaluator under no limit, since proofs are counted in boxes."""
    model = Evaluator(replace(problem, requirements=formulas.requirements))
    model.formulas = formulas
    return model


@lru_cache(maxsize=256)
def _selected(formulas: Margins, rows: tuple[int, ...]) -> Margins:
    """Some of the rows. They are kept, and with them the range values that they watch."""
    whole = formulas.requirements
    if len(rows) == len(whole.rows):
        return formulas
    chosen = tuple(whole.rows[row] for row in rows)
    return Margins(replace(whole, rows=chosen, margins=whole.margins.select(rows)))
