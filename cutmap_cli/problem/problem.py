"""A problem file, read: parameters, constraints as one graph, the model and the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import Place
from cutmap_cli.expressions.comparisons import copy_into, reopened
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.parameter import Band, Parameter


@dataclass(frozen=True)
class Range:
    """A continuous `for` variable of one constraint. It is an input of the graph."""

    name: str
    low: float
    high: float
    input: int


class Constraint(NamedTuple):
    """A specification as it was written."""

    name: str
    text: str
    rows: range
    """Its rows, which are neighbours."""
    unit: str = ""
    """That of its limit, and of its margins."""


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
    corner: str = ""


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

    def select(self, rows: Sequence[int]) -> "Requirements":
        """These rows, in rising order, with their constraints. Inputs keep their numbers."""
        if len(rows) == len(self.rows):
            return self
        constraints: list[Constraint] = []
        kept: list[Row] = []
        for index, group in groupby((self.rows[row] for row in rows), lambda row: row.constraint):
            start = len(kept)
            kept += [replace(row, constraint=len(constraints)) for row in group]
            constraints.append(self.constraints[index]._replace(rows=range(start, len(kept))))
        return replace(
            self,
            constraints=tuple(constraints),
            rows=tuple(kept),
            margins=self.margins.select(rows),
            sides=self.sides.select([2 * row + side for row in rows for side in (0, 1)]),
        )

    def constraint_of(self, row: int) -> Constraint:
        return self.constraints[self.rows[row].constraint]

    def followed_by(self, other: "Requirements") -> "Requirements":
        """These constraints, and then others that have the same inputs."""
        count, start = len(self.constraints), len(self.rows)
        constraints = (
            each._replace(rows=range(each.rows.start + start, each.rows.stop + start))
            for each in other.constraints
        )
        rows = (replace(row, constraint=row.constraint + count) for row in other.rows)
        return replace(
            self,
            constraints=(*self.constraints, *constraints),
            rows=(*self.rows, *rows),
            margins=_joined(self.margins, other.margins),
            sides=_joined(self.sides, other.sides),
        )

    def of_constraints(self, start: int, stop: int) -> "Requirements":
        return self.select([i for i, row in enumerate(self.rows) if start <= row.constraint < stop])


class ObjectiveEntry(NamedTuple):
    """What `solve` makes least or greatest."""

    expression: str
    maximize: bool
    worst: bool
    """Whether it is taken at the worst part, and not at the nominal design."""
    requirements: Requirements
    """A row for each condition and corner. The least margin is the value, or under `minimize` its
    negative, so more is better. The inputs are those of the problem's requirements."""


class Condition(NamedTuple):
    """What every part meets in service."""

    name: str
    values: tuple[float, ...]
    """A list, or the two ends of a range."""
    continuous: bool
    input: int | None = None
    """With a `model:`, its graph input. Formulas have it as a `for` variable instead."""
    unit: str = ""

    @property
    def middle(self) -> float:
        """The centre of a range, or the median entry of a list."""
        if self.continuous:
            return self.values[0] / 2 + self.values[1] / 2
        return sorted(self.values)[(len(self.values) - 1) // 2]


@dataclass(frozen=True)
class Corner:
    """How a lot came out."""

    name: str
    section: str
    """The section of the netlist's libraries, if it names one."""
    values: Mapping[str, float]
    units: Mapping[str, str] = field(default_factory=dict)


class CornerTrim(NamedTuple):
    """The trim of one parameter in one corner.

    It is carried by a fixed parameter of its own, which is added to the built value or, if the
    tuning is relative, multiplies it. Searches and proofs then set each corner's trims apart.
    """

    corner: str
    parameter: int
    carrier: int
    relative: bool

    def applied(self, built: Floats, carried: Floats) -> Floats:
        return built * carried if self.relative else built + carried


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
    section: str = ""
    """The library section of the corner that is run."""
    settings: Mapping[str, bool] = field(default_factory=dict)
    """The conditions and corner values, each with whether a formula reads it. A simulator gets
    them as further fixed parameters."""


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
    content: bytes = field(default=b"", repr=False)
    """The file as it was read, overrides included."""
    warnings: tuple[str, ...] = ()
    """What is allowed but probably not meant, each with its place."""
    objective: ObjectiveEntry | None = None
    outputs: Requirements | None = None
    """A constraint for each range that is wanted: its lower rows are the value, and its upper
    rows the negative. The inputs are those of `requirements`."""
    conditions: tuple[Condition, ...] = ()
    corners: tuple[Corner, ...] = ()
    corner_trims: tuple[CornerTrim, ...] = ()
    correlations: tuple[tuple[str, str, float], ...] = ()
    circuit: tuple[Path, Path] | None = None
    """The netlist of a `circuit:`, and the problem file's folder."""

    @property
    def has_constraints(self) -> bool:
        """If not, `requirements` has one nameless constraint, which is always met."""
        return bool(self.requirements.constraints[0].name)

    @property
    def has_only_outputs(self) -> bool:
        return not self.has_constraints and self.objective is None

    @property
    def objective_needs_model(self) -> bool:
        """Whether the objective reads anything that only a run of the model gives."""
        if self.objective is None or self.model is None:
            return False
        given = {c.input for c in self.conditions} | {o.input for o in self.model.outputs}
        nodes = self.objective.requirements.margins.nodes
        return any(node.op == "input" and node.value in given for node in nodes)

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the content."""
        import hashlib

        return hashlib.sha256(self.content).hexdigest()

    @cached_property
    def stated_names(self) -> tuple[str, ...]:
        """The names of the file's own parameters, without any that carry a corner's trims."""
        return self.names[: self.corner_trims[0].carrier] if self.corner_trims else self.names

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def design(self) -> Design:
        return Design.of(self.parameters)

    def named(self, values: Floats) -> dict[str, float]:
        """A value for each parameter, by name."""
        return dict(zip(self.stated_names, values.tolist(), strict=False))

    def with_carriers(self) -> "Problem":
        """The problem as it is searched: with corners, its trims are moved to their carriers."""
        if not self.corner_trims or self.names != self.stated_names:
            return self
        return replace(self, parameters=carried(self.parameters, self.corner_trims))


def _joined(first: Graph, second: Graph) -> Graph:
    builder, outputs = reopened(first)
    return builder.finish(outputs + copy_into(builder, second, {}))


def carried(parameters: Sequence[Parameter], trims: Sequence[CornerTrim]) -> tuple[Parameter, ...]:
    """The parameters without these trims, followed by a carrier for each trim."""
    if not trims:
        return tuple(parameters)
    carriers = []
    for trim in trims:
        own = parameters[trim.parameter]
        carrier = Parameter(f"{own.name}@{trim.corner}", float(trim.relative), fixed=True)
        carriers.append(replace(carrier, tuning=own.tuning, trim_values=own.trim_values))
    return (*(replace(p, tuning=Band(), trim_values=()) for p in parameters), *carriers)
