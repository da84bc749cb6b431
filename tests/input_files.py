"""Small problem files, and ways to look at how they were read."""

import numpy as np
import pytest

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.program import Program
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.saved import read_result, with_result

PARAMETERS = "parameters:\n  x: {nominal: 3, tolerance: 1}\n  y: {nominal: 2, tolerance: 1}\n"


def words(text):
    return text.split()


def parameter(fields, name="x", more=""):
    text = f"parameters:\n  {name}: {{{fields}}}\nconstraints:\n  - {name} >= 0\n{more}"
    return loads(text).parameters[0]


def constrained(constraint, more="", parameters=PARAMETERS):
    return loads(f"{parameters}constraints:\n  c: {constraint}\n{more}")


def sides(problem):
    """The value and the limit of each row, at the nominal and at the top of every range."""
    requirements = problem.requirements
    point = [*problem.design.nominal, *(span.high for span in requirements.ranges)]
    return Program(requirements.sides).values(np.array([point]))[0].tolist()


def value(expression, more=""):
    """At x = 3 and y = 2."""
    return sides(constrained(f"t >= {expression}", more, PARAMETERS + "  t: {nominal: 0}\n"))[1]


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return caught.value


def meaning(problem):
    """All that decides a result."""
    graphs = problem.requirements.margins, problem.nominal_requirements.margins
    names = [constraint.name for constraint in problem.requirements.constraints]
    return problem.parameters, names, [(graph.nodes, graph.outputs) for graph in graphs]


def read_design(problem, path, overrides=()):
    return with_result(problem, read_result(path), path, overrides=overrides)
