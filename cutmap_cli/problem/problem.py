"""A problem file, read: parameters, constraints as one graph, the model and the settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import Place
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.parameter import Parameter


@dataclass(frozen=True)
class Range:
    """A continuous `for` variable of one constraint. It is an input of the graph."""

    name: str
    low: float
    high: float
    input: int


@dataclass(frozen=True)
class Constraint:
    """A specification as it was written."""

    name: str
    text: str
    rows: range
    """Its rows, which are neighbours."""


@dataclass(frozen=True)
class Row:
    """One inequality: one side of a constraint, at one combination of its `for` lists."""

    constraint: int
    side: str
    """"upper" if the value must stay below its limit, "lower" if above, or "boolean"."""
    at: tuple[tuple[str, float], ...] = ()
    """The value of each `for` variable that has a list."""
    ranges: tuple[int, ...] = ()
    """The ranges over all of which it must hold, as positions in `Requirements.ranges`."""


@dataclass(frozen=True, eq=False)
class Requirements:
    """Constraints, compiled. Inputs 0 to n-1 of the graphs are the n parameters."""

    constraints: tuple[Constraint, ...]
    rows: tuple[Row, ...]
    margins: Graph
    """An output for each row, which passes where it is 0 or more. A boolean gives 1 or -1."""
    sides: Graph
    """Two outputs for each row, for display: the value, then its limit."""
    inputs: int
    """How many inputs there are: parameters, ranges and model outputs."""
    ranges: tuple[Range, ...] = ()


@dataclass(frozen=True)
class Output:
    """A name that the model must deliver. A boolean enters the graph as 1 or 0."""

    name: str
    input: int
    boolean: bool
    """Whether it stands alone as a constraint, and so must be true or false."""
    place: Place
    """Where it is first used."""


@dataclass(frozen=True)
class Model:
    """A program that computes what expressions cannot say."""

    kind: str
    """"python", "command" or "spice"."""
    target: tuple[str, ...]
    """The file and the function, the command's words, or the netlist."""
    folder: Path
    """What paths are relative to."""
    outputs: tuple[Output, ...]
    place: Place
    vectorized: bool = False
    timeout: float | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """A design problem. Only `name` and `description` are part of the public API."""

    name: str
    description: str
    parameters: tuple[Parameter, ...]
    requirements: Requirements
    nominal_requirements: Requirements
    """The set H. It uses no model output."""
    model: Model | None = None
    algorithm: Algorithm = field(default_factory=Algorithm)
    constants: Mapping[str, float | complex] = field(default_factory=dict)
    file: str = ""
    digest: str = ""
    """A SHA-256 of the content as read, overrides included."""
    warnings: tuple[str, ...] = ()
    """What is allowed but probably not meant, each with its place."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.parameters)

    def named(self, values: Floats) -> dict[str, float]:
        """A value for each parameter, by name."""
        return dict(zip(self.names, values.tolist(), strict=True))
