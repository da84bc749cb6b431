"""`--write`, `--write-to` and `--write-netlist`: a result's values, put into a file."""

from functools import partial
from pathlib import Path

from cutmap_cli.cli.delivery import Keeper
from cutmap_cli.cli.files import OutputFile
from cutmap_cli.cli.flags import Flags
from cutmap_cli.errors import InputError
from cutmap_cli.problem.composing import MOST_CHARACTERS
from cutmap_cli.problem.decoding import read_bytes
from cutmap_cli.problem.overrides import sets_design
from cutmap_cli.problem.problem import Problem
from cutmap_cli.problem.saved import with_design
from cutmap_cli.problem.writing.source import with_design_written
from cutmap_cli.render.outcome import Answered, Exit
from cutmap_cli.studies.results import Result


def keepers(file: str, problem: Problem, flags: Flags, others: list[str | Path]) -> list[Keeper]:
    """What the flags ask to be written for this problem. `others` are files to keep clear of."""
    found: list[Keeper] = []
    if flags.write or flags.write_to is not None:
        found.append(DesignFile(file, problem, flags, others).keep)
    if flags.write_netlist is not None:
        taken = [*others, *([flags.write_to] if flags.write_to else [])]
        found.append(NetlistFile(flags.write_netlist, problem, taken).keep)
    return found


class DesignFile:
    """Where one problem's design goes. Making one tests that it can be written there."""

    def __init__(self, file: str, problem: Problem, flags: Flags, others: list[str | Path]) -> None:
        self._file, self._overrides = file, flags.overrides
        name = file if flags.write_to is None else flags.write_to
        self._target = OutputFile(name, [o for o in others if o != file], is_problem=True)
        if self._target.is_stdout or not Path(file).is_file():
            raise InputError(f"cannot write {name}: a design goes from a file into a file")
        self._in_place = self._target.is_same(file)
        self._data = self._read()
        try:
            if self._overrides:
                self._written(problem, None)
        except InputError as error:
            hint = "the file must be valid, with the same parameters, also without `--set`"
            raise InputError(f"cannot write {name}: {error.message}", hint=hint) from None

    def keep(self, outcome: Answered) -> tuple[str, list[str]]:
        """Write the design if it may be written. Returns what was done, and warnings."""
        name, passes = self._target.name, outcome.code is Exit.PASSED
        if self._in_place and not passes:
            return "", [f"{name} is left as it was: `--write` keeps only a design that exits 0."]
        try:
            content = self._written(outcome.problem, outcome.result)
            if self._in_place and self._read() != self._data:
                raise InputError("it was changed while this command ran")
        except InputError as error:
            message = f"cannot write the design into {name}: {error.message}"
            raise InputError(message, hint="save the result with `-o`, for `--design`") from None
        warnings = [] if passes else [f"The design in {name} is not known to pass."]
        if others := [override for override in self._overrides if not sets_design(override)]:
            warnings.append(
                f"The result holds with `--set {others[0]}`, which is not written into {name}."
            )
        if self._in_place and content == self._data:
            return f"{name} has this design already.", warnings
        model = outcome.problem.model
        if model and model.kind == "command" and not self._target.is_beside(self._file):
            warnings.append(f"In {name}, the paths in `command` are relative to another folder.")
        self._target.write(content)
        return f"Wrote the design into {name}.", warnings

    def _read(self) -> bytes:
        return read_bytes(self._file, megabytes=MOST_CHARACTERS >> 20)

    def _written(self, problem: Problem, result: Result | None) -> bytes:
        if result is not None:
            problem = with_design(problem, result.design, result.tolerances)
        folders = (Path(name).absolute().parent for name in (self._file, self._target.name))
        return with_design_written(self._data, problem.parameters, *folders)


class NetlistFile:
    """Where the netlist goes. Making one tests that the problem has one, and the place."""

    def __init__(self, name: str, problem: Problem, others: list[str | Path]) -> None:
        from cutmap_cli.models.external.spice.writing import netlist_text

        self._target = OutputFile(name, others)
        if self._target.is_stdout:
            raise InputError("`--write-netlist` takes the name of a file")
        self._text = partial(netlist_text, problem, folder=Path(name).absolute().parent)
        self._text(problem.named(problem.design.nominal))

    def keep(self, outcome: Answered) -> tuple[str, list[str]]:
        """Write the design or, for `verify`, its worst part. Returns a note, and warnings."""
        name, result, worst = self._target.name, outcome.result, outcome.result.worst
        if result.command != "verify":
            self._target.write(self._text(result.design).encode())
            doubt = f"The design in {name} is not known to pass."
            return f"Wrote the design into {name}.", [doubt] * (outcome.code is not Exit.PASSED)
        if worst is None:
            return "", [f"{name} was not written: this result has no worst part."]
        part = {**result.design, **worst.point, **worst.tuned}
        self._target.write(self._text(part, at=worst.at, corner=worst.corner).encode())
        return f"Wrote the worst part into {name}.", []
