"""Small problems for the prover, written in one line each."""

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.problem.loader import loads
from cutmap_cli.proof.prover import prove

UNIT = "nominal: 0, tolerance: 1"


def unit_box(count):
    return {f"x{i}": UNIT for i in range(count)}


def trim(reach):
    return f"nominal: 0, tuning: {reach}"


def over(constraint, low, high):
    return f"{{require: '{constraint}', for: {{w: {{from: {low}, to: {high}}}}}}}"


def evaluator_of(parameters, *constraints, limits=None):
    lines = ["parameters:", *(f"  {name}: {{{entry}}}" for name, entry in parameters.items())]
    lines += ["constraints:", *(f"  - {each}" for each in constraints)]
    return Evaluator(loads("\n".join(lines)), limits)


def attempt(parameters, *constraints, **options):
    """The proof, after checking that a counterexample is a real part that fails again."""
    evaluator = evaluator_of(parameters, *constraints)
    design = evaluator.problem.design
    proof = prove(evaluator, design, **options)
    assert evaluator.limits.evaluations == 0
    assert proof.proved == (proof.counterexample is None and not proof.reason)
    if (found := proof.counterexample) is not None:
        assert design.contains(found.part)
        assert evaluator.margins(design.points(found.part, found.setting)[None]).min() < 0
    return proof
