"""The problem that a command works on: its file, with `--set` and `--design` applied."""

from cutmap_cli.cli.flags import Flags
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.saved import read_design


class Inputs:
    def __init__(self, flags: Flags) -> None:
        self._flags = flags

    def problem(self, file: str) -> Problem:
        flags = self._flags
        problem = load(file, overrides=flags.overrides, allow_model=not flags.no_exec)
        return problem if flags.design is None else read_design(problem, flags.design)
