"""The design under proof, as a box of graph inputs, with a model that costs no evaluations."""

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.design import Design
from cutmap_cli.proof.structure import grouped


class Subject:
    """What a proof is about."""

    def __init__(self, evaluator: Evaluator, design: Design) -> None:
        requirements = evaluator.problem.requirements
        self.design = design
        self.graph = requirements.margins
        self.model = Evaluator(evaluator.problem)
        """Under no limit: proofs are counted in boxes."""
        self.model.formulas = evaluator.formulas
        self.parameters = len(design.nominal)
        self.ranges = np.array([span.input for span in requirements.ranges], dtype=np.intp)
        """The inputs that are continuous `for` variables."""
        self.box: Floats = np.zeros((2, requirements.inputs))
        self.box[:, : self.parameters] = design.box
        for span in requirements.ranges:
            self.box[:, span.input] = span.low, span.high
        self.varying = frozenset(np.flatnonzero(self.box[0] < self.box[1]).tolist())
        self.plain_rows, self.groups = grouped(self.graph, design.tuned)

    def watch(self, inputs: Floats) -> None:
        """Have the model try these values of the ranges, which its own search may miss."""
        if len(self.ranges):
            self.model.formulas.watch(inputs[..., self.ranges])

    def work(self, points: int) -> float:
        """What it costs to evaluate every row at some points."""
        return 2e-4 + self.model.formulas.work * (1e-6 + 4e-9 * points)
