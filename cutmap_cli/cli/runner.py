"""One command at work: load each file, call its study, and deliver the outcomes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cutmap_cli.cli import process
from cutmap_cli.cli.activity import Activity
from cutmap_cli.cli.delivery import Delivery, Keeper
from cutmap_cli.cli.flags import Flags
from cutmap_cli.cli.inputs import Inputs
from cutmap_cli.cli.terminal import show_error
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render.outcome import Answered, Demands, Exit, Failed, Outcome

if TYPE_CHECKING:
    from cutmap_cli.studies.results import Result
    from cutmap_cli.studies.run import Options


class Runner:
    """Runs a study on every file. One bad file does not stop the rest, but Ctrl-C does."""

    def __init__(self, command: str, flags: Flags, also_reads: Sequence[str] = ()) -> None:
        self.command, self.flags = command, flags
        _check_writing(flags)
        self.reads = [*flags.files, *also_reads, *([flags.cache] if flags.cache else [])]
        self.delivery = Delivery(flags, self.reads)
        self.inputs = Inputs(flags, self.reads)
        self.demands = Demands(flags.min_yield, flags.require_proof, flags.max_ppm)

    @property
    def options(self) -> Options:
        from cutmap_cli.studies.run import Options

        flags = self.flags
        return Options(
            seed=flags.seed,
            max_evals=flags.max_evals,
            time_limit=flags.time_limit,
            jobs=flags.jobs,
            scheduler=flags.scheduler,
            cache=flags.cache,
        )

    def answer(self, study: Callable[[Problem, Activity], Result], silent: bool = False) -> int:
        def work(problem: Problem) -> Outcome:
            with self.activity(silent) as activity:
                return self._answered(problem, study(problem, activity))

        return self.for_each_file(work)

    def activity(self, silent: bool = False) -> Activity:
        return Activity(self.command, self.delivery.stderr, silent or self.flags.quiet)

    def for_each_file(self, work: Callable[[Problem], Outcome]) -> int:
        outcomes: list[Outcome] = []
        for file in self.flags.files:
            if outcomes:
                if outcomes[-1].code is Exit.INTERRUPTED:
                    break
                self.delivery.show(outcomes[-1])
            self.delivery.begin(file, first=not outcomes)
            outcomes.append(self._attempt(file, work))
        return self.delivery.finish(outcomes)

    def _answered(self, problem: Problem, result: Result, interrupted: bool = False) -> Answered:
        return Answered(problem, self.inputs.completed(problem, result), self.demands, interrupted)

    def _keepers(self, file: str, problem: Problem, used: list[str | Path]) -> list[Keeper]:
        """What writes the design into further files. Each is tried before the work starts."""
        flags = self.flags
        if not flags.write and flags.write_to is None and flags.write_netlist is None:
            return []
        from cutmap_cli.cli.keeping import keepers

        taken = [name for name in (flags.output, flags.junit, flags.design) if name]
        return keepers(file, problem, flags, [*self.reads, *taken, *used])

    def _attempt(self, file: str, work: Callable[[Problem], Outcome]) -> Outcome:
        try:
            problem, used = self.inputs.problem(file)
            self.delivery.keep_apart(used)
            keepers = self._keepers(file, problem, used)
            if problem.model:
                process.restore_environment()
            try:
                outcome = work(problem)
            except KeyboardInterrupt as stop:
                from cutmap_cli.studies.results import Interrupted

                if not isinstance(stop, Interrupted):
                    raise
                outcome = self._answered(problem, stop.result, interrupted=True)
            for keeper in keepers:
                outcome = self.delivery.kept(outcome, keeper)
            return outcome
        except (Exception, KeyboardInterrupt) as error:
            failure = Failed.of(self.command, file, error)
            show_error(self.delivery.stderr, failure, error)
            return failure


def _check_writing(flags: Flags) -> None:
    if flags.write and flags.write_to is not None:
        raise click.UsageError("Give either --write or --write-to.")
    if len(flags.files) > 1 and (flags.write_to, flags.write_netlist) != (None, None):
        raise click.UsageError("--write-to and --write-netlist take one problem file.")
    if (flags.write or flags.write_to is not None) and "-" in flags.files:
        raise click.UsageError("A design can be written only for a problem that is in a file.")
