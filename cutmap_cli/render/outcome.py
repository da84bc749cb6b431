"""What came of one problem file: the record that every output format is made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from cutmap_cli.errors import CutmapError, InputError, ModelError

if TYPE_CHECKING:
    from cutmap_cli.problem.problem import Problem
    from cutmap_cli.studies.check import Reading
    from cutmap_cli.studies.results import Result, YieldEstimate
    from cutmap_cli.studies.views.slices import Slices


class Exit(IntEnum):
    """The exit codes, from the best to the worst."""

    PASSED = 0
    UNDECIDED = 3
    FAILED = 1
    BAD_INPUT = 2
    BAD_MODEL = 4
    BUG = 70
    INTERRUPTED = 130


@dataclass(frozen=True)
class Demands:
    """What the user asks of a result before it counts as a pass."""

    min_yield: float | None = None
    require_proof: bool = False
    max_ppm: float | None = None

    def judge_yield(self, estimate: YieldEstimate | None) -> Exit:
        """The verdict of the gates on the yield. Without a gate or a sample it is undecided."""
        gates = [] if estimate is None else list(self.gates(estimate).values())
        if False in gates:
            return Exit.FAILED
        return Exit.PASSED if gates and all(gates) else Exit.UNDECIDED

    def gates(self, estimate: YieldEstimate) -> dict[str, bool | None]:
        """Whether each gate that was set is met, or None while its limits leave that open."""
        gates = {}
        if self.min_yield is not None:
            gates["min_yield"] = estimate.reaches(self.min_yield)
        if self.max_ppm is not None:
            gates["max_ppm"] = estimate.stays_within(self.max_ppm)
        return gates

    def judge(self, result: Result) -> Exit:
        status = result.status
        gated = self.min_yield is not None or self.max_ppm is not None
        if result.command == "yield" and gated:
            return self.judge_yield(result.yield_)
        if status == "ok":
            proved = all(found.proved for found in (result.outputs or {}).values())
            return Exit.PASSED if proved or not self.require_proof else Exit.UNDECIDED
        if status == "undecided":
            return Exit.UNDECIDED
        if result.command == "yield":
            return Exit.PASSED
        if status in ("sampled", "yield_met") and self.require_proof:
            return Exit.UNDECIDED
        if status == "not_found" and self.judge_yield(result.yield_) is Exit.PASSED:
            return Exit.PASSED
        if status == "yield_met" or (status.passes and gated and result.yield_ is not None):
            return self.judge_yield(result.yield_)  # Tails may reach beyond the bands.
        return Exit.PASSED if status.passes else Exit.FAILED


@dataclass(frozen=True)
class Answered:
    """A study's result."""

    problem: Problem
    result: Result
    demands: Demands = Demands()
    interrupted: bool = False

    @property
    def code(self) -> Exit:
        return Exit.INTERRUPTED if self.interrupted else self.demands.judge(self.result)


class Checked(NamedTuple):
    """A file that `check` could read."""

    problem: Problem
    reading: Reading
    code: Exit = Exit.PASSED


class Drawn(NamedTuple):
    """A picture or a report. Making one succeeds whatever it shows."""

    command: str
    problem: Problem
    found: Slices | Result
    output: str
    content: bytes
    warnings: tuple[str, ...]
    code: Exit = Exit.PASSED


class Failed(NamedTuple):
    """An error in place of a result."""

    command: str | None
    file: str | None
    error: CutmapError
    code: Exit

    @staticmethod
    def of(command: str | None, file: str | None, error: BaseException) -> Failed:
        if isinstance(error, InputError):
            return Failed(command, file, error, Exit.BAD_INPUT)
        if isinstance(error, ModelError):
            return Failed(command, file, error, Exit.BAD_MODEL)
        if isinstance(error, KeyboardInterrupt):
            stop = CutmapError("interrupted before there was a result")
            return Failed(command, file, stop, Exit.INTERRUPTED)
        if isinstance(error, MemoryError):
            return Failed(command, file, CutmapError("out of memory"), Exit.BUG)
        hint = "this is a fault in cutmap; set CUTMAP_DEBUG=1 to get a traceback for a bug report"
        bug = CutmapError(f"unexpected {type(error).__name__}: {error}", hint=hint)
        return Failed(command, file, bug, Exit.BUG)


Outcome = Answered | Checked | Drawn | Failed


def worst_of(outcomes: Sequence[Outcome]) -> Outcome:
    """The one with the worst exit code and, among equals, the weakest verdict."""
    codes = list(Exit)

    def badness(outcome: Outcome) -> tuple[int, int]:
        status = outcome.result.status if isinstance(outcome, Answered) else None
        return codes.index(outcome.code), list(type(status)).index(status) if status else 0

    return max(outcomes, key=badness)


def file_of(outcome: Outcome) -> str:
    return (outcome.file or "") if isinstance(outcome, Failed) else outcome.problem.file
