"""From a problem's `model:` to a recipe for workers. None of the model's code is run here."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.answers import output_key
from cutmap_cli.models.external.child.messages import Recipe
from cutmap_cli.problem.problem import Problem

if TYPE_CHECKING:
    from cutmap_cli.models.external.spice.building import SpiceModel

_NOISE = {"python": 1e-12, "command": 1e-6, "spice": 1e-6}
"""Programs commonly print six or seven digits, as `.meas` does."""


@dataclass(frozen=True)
class Prepared:
    """A model whose files are there."""

    recipe: Recipe
    noise: float
    warnings: tuple[str, ...] = ()
    spice: "SpiceModel | None" = None


def prepare(problem: Problem) -> Prepared:
    model = problem.model
    assert model is not None
    recipe = Recipe(
        kind=model.kind,
        target=model.target,
        folder=str(Path(model.folder).resolve()),
        names=problem.names,
        wanted=tuple(output_key(model, output) for output in model.outputs),
        vectorized=model.vectorized,
        timeout=model.timeout,
    )
    if model.kind != "command" and not (model.folder / model.target[0]).is_file():
        hint = "paths are relative to the problem file"
        raise ModelError(f"there is no file {model.folder / model.target[0]}", model.place, hint)
    if model.kind != "spice":
        return Prepared(recipe, _NOISE[model.kind])
    from cutmap_cli.models.external.spice.building import SpiceModel

    spice = SpiceModel(problem)
    recipe = recipe._replace(circuit=spice.circuit)
    return Prepared(recipe, _NOISE[model.kind], tuple(spice.warnings), spice)
