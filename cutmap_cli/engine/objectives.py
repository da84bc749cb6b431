"""What a search makes least. Each objective gives a *cost*, of which less is better."""

from dataclasses import replace

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.engine.variables import Variables
from cutmap_cli.models.evaluator import Evaluator

_HORIZON = 1e6
"""A nominal that has changed by this factor, from a design that passes, has left the physical."""


class Objective:
    """By default the cost is a function of the choice alone."""

    enough = -np.inf
    """A cost that is not worth bettering."""
    acceptable = -np.inf
    """A cost that is not worth restarts, or a long search of stock values, to better."""
    linear = True
    """Whether the cost rises and falls with a linear function, so that HiGHS can minimise it."""
    precision = 5e-5
    """The share of `worth` that is not worth another step."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables

    def cost(self, choices: Floats) -> Floats:
        """For each choice, its cost; -inf if only a search of its box can tell."""
        return np.full(choices.shape[:-1], -np.inf)

    def gradient(self, choice: Floats) -> Floats:
        """The derivative of `cost` by each variable."""
        return np.zeros(len(choice))

    def worth(self, choice: Floats) -> float:
        """The change in cost, to first order, if every variable takes one natural step."""
        variables = self.variables
        steps = variables.lengths(choice) * variables.region.moving
        change, size = float(abs(self.gradient(choice)) @ steps), abs(float(self.cost(choice)))
        return max(change, 1e-6 * size if size < np.inf else 0.0) or 1.0

    def to_beat(self, choice: Floats, cost: float) -> float:
        """The cost below which another choice is clearly better than this one."""
        return cost - self.precision * self.worth(choice)

    def runaway(self, first: Floats, choice: Floats) -> list[str]:
        """The nominals that are so far from a first choice that nothing seems to hold them."""
        return []


class LeastMargin(Objective):
    """The least margin in the box, in tolerances, as high as it goes up to a ceiling.

    That margin is the design's *level*: at 0.2 its tolerances could grow by about 20 %.
    """

    acceptable = 0.0

    def __init__(self, variables: Variables, ceiling: float = 1.0) -> None:
        super().__init__(variables)
        self.ceiling, self.enough = ceiling, -0.98 * ceiling

    def to_beat(self, choice: Floats, cost: float) -> float:
        """Centring is for robustness, and a further 2 % of room adds little to that."""
        return min(1.02 * cost, 0.98 * cost) - 0.002


class Widest(Objective):
    """The one factor on all tolerances, as large as it goes."""

    def __init__(self, variables: Variables) -> None:
        super().__init__(variables)
        self.enough = self.acceptable = float(-np.log(variables.region.high[-1]))

    def cost(self, choices: Floats) -> Floats:
        return np.asarray(-np.log(choices[..., -1]))

    def gradient(self, choice: Floats) -> Floats:
        return np.where(self.variables.is_size, -1 / choice[-1], 0.0)


class Stated(Objective):
    """The user's expression. `model` has a row of it for each condition; more is better."""

    precision = 1e-3

    def __init__(self, variables: Variables, model: Evaluator) -> None:
        super().__init__(variables)
        self.model = model

    def runaway(self, first: Floats, choice: Floats) -> list[str]:
        variables, parameters = self.variables, self.variables.problem.parameters
        bound = np.where(choice < first, *np.array([p.bounds for p in parameters], dtype=float).T)
        unbounded = np.isinf(bound) | (variables.logarithmic & (np.sign(bound) != np.sign(choice)))
        unbounded &= [not isinstance(p.series, tuple) for p in parameters]
        size = np.maximum(abs(first), variables.lengths(first))
        horizon = np.where(variables.logarithmic, np.log(_HORIZON), _HORIZON * size)
        ended = np.where(choice < first, *variables.region) == choice
        far = (abs(variables.steps(first, choice)) >= horizon) | (ended & (choice != first))
        return [parameters[index].name for index in np.flatnonzero(far & unbounded)]


class AtNominal(Stated):
    """The expression at the nominal design."""

    linear = False

    def cost(self, choices: Floats) -> Floats:
        least = self.model.margins(choices.reshape(-1, choices.shape[-1])).min(axis=1)
        return np.asarray(-least.reshape(choices.shape[:-1]))

    def gradient(self, choice: Floats) -> Floats:
        count = len(self.model.problem.requirements.rows)
        margins, slopes = self.model.gradients(np.tile(choice, (count, 1)), np.arange(count))
        return np.asarray(-slopes[margins.argmin()])


class AtWorst(Stated):
    """The expression at the worst part: the least bound that every part can be held to.

    The rows of `model` are those of the constraints, and then those of the expression.
    """

    def __init__(self, variables: Variables, model: Evaluator) -> None:
        super().__init__(variables, model)
        first = len(variables.problem.requirements.rows)
        self.rows = np.arange(len(model.problem.requirements.rows)) >= first
        self.scale = 1.0
        """How much the expression changed over one tolerance, when that was last seen."""
        self.offsets = np.zeros((1, variables.count))
        """Where it has been worst."""

    def worth(self, choice: Floats) -> float:
        return self.scale


class AtKnownWorst(Stated):
    """The expression at the worst of the parts that have been worst, for a search of samples."""

    linear = False

    def __init__(self, objective: AtWorst) -> None:
        super().__init__(objective.variables, objective.model)
        self._offsets, self._rows = objective.offsets, np.flatnonzero(objective.rows)

    def cost(self, choices: Floats) -> Floats:
        parts = self.variables.design(choices[..., None, :]).parts(self._offsets)
        margins = self.model.margins(parts.reshape(-1, parts.shape[-1]))[:, self._rows]
        return np.asarray(-margins.reshape(*choices.shape[:-1], -1).min(axis=-1))

    def gradient(self, choice: Floats) -> Floats:
        parts = self.variables.design(choice).parts(self._offsets)
        part, row = divmod(int(self.model.margins(parts)[:, self._rows].argmin()), len(self._rows))
        slopes = self.model.gradients(parts[[part]], self._rows[[row]])[1]
        return np.asarray(-self.variables.chain(choice, parts[[part]], slopes)[0])


def for_samples(objective: Objective) -> Objective:
    """The objective as a function of the choice alone."""
    return AtKnownWorst(objective) if isinstance(objective, AtWorst) else objective


def stated_objective(variables: Variables, evaluator: Evaluator) -> Objective:
    """The objective of `solve`: the problem's own, or else the least margin."""
    problem = evaluator.problem
    if problem.objective is None:
        return LeastMargin(variables)
    if problem.objective.worst:
        return AtWorst(variables, evaluator.with_objective())
    if problem.objective_needs_model:
        return AtNominal(variables, evaluator.with_requirements(problem.objective.requirements))
    # A plain formula is no run of the model, so an evaluator of its own keeps it out of the count.
    own = replace(problem, requirements=problem.objective.requirements, model=None)
    return AtNominal(variables, Evaluator(own))
