"""The problem that a command works on: its file, with `--set` and `--design` applied."""

from functools import cached_property
from typing import Any

import click

from cutmap_cli.cli.flags import Flags
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.saved import read_result, with_result


class Inputs:
    """Reads the saved design once, since a pipe cannot be read again for a second file."""

    def __init__(self, flags: Flags, reads: list[str]) -> None:
        if [*reads, flags.design].count("-") > 1:
            raise click.UsageError("Standard input can be read only once, but - is given twice.")
        self._flags = flags

    @cached_property
    def saved(self) -> dict[str, Any] | None:
        return None if self._flags.design is None else read_result(self._flags.design)

    def problem(self, file: str) -> Problem:
        flags = self._flags
        problem = load(file, overrides=flags.overrides, allow_model=not flags.no_exec)
        if self.saved is None or flags.design is None:
            return problem
        return with_result(problem, self.saved, flags.design, overrides=flags.overrides)
