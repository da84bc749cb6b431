"""The problem that a command works on: its file, with `--set` and `--design` applied."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cutmap_cli.cli.flags import Flags
from cutmap_cli.problem.decoding import files_read
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.saved import read_result, with_result

if TYPE_CHECKING:
    from cutmap_cli.studies.results import Result


class Inputs:
    """Reads the saved design once, since a pipe cannot be read again for a second file."""

    def __init__(self, flags: Flags, reads: list[str]) -> None:
        if [*reads, flags.design].count("-") > 1:
            raise click.UsageError("Standard input can be read only once, but - is given twice.")
        self._flags = flags

    @cached_property
    def saved(self) -> dict[str, Any] | None:
        return None if self._flags.design is None else read_result(self._flags.design)

    def completed(self, problem: Problem, result: Result) -> Result:
        """A result keeps tolerances that came with `--design`: its verdict is about those."""
        if result.tolerances is not None or not (self.saved and self.saved.get("tolerances")):
            return result
        tolerances = {}
        for parameter in problem.parameters:
            band = parameter.tolerance
            basis = result.design[parameter.name] if band.relative else 1.0
            lower, upper = sorted((band.lower * basis, band.upper * basis))
            tolerances[parameter.name] = lower, upper
        return replace(result, tolerances=tolerances)

    def problem(self, file: str) -> tuple[Problem, list[str | Path]]:
        """The problem, and the files that it uses: netlists, tables and its model."""
        flags = self._flags
        with files_read() as used:
            problem = load(file, overrides=flags.overrides, allow_model=not flags.no_exec)
        if model := problem.model:
            used += [model.folder / word for word in model.target]
        if self.saved is not None and flags.design is not None:
            problem = with_result(problem, self.saved, flags.design, overrides=flags.overrides)
        return problem, used
