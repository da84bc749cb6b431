"""The prompt of `solve --interactive`, at which a designer steers between iterations."""

import re
import sys
from collections.abc import Callable
from typing import NamedTuple, get_args, get_type_hints

from cutmap_cli.cli import values
from cutmap_cli.cli.files import OutputFile
from cutmap_cli.cli.terminal import Stream
from cutmap_cli.engine.methods import Handover
from cutmap_cli.engine.records import Iteration
from cutmap_cli.engine.thesis.classic import Classic
from cutmap_cli.errors import InputError
from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.quantities import parse_quantity
from cutmap_cli.problem.saved import with_design
from cutmap_cli.render import document, numbers
from cutmap_cli.render.summary import yield_sentences
from cutmap_cli.search.nominal import unmet_nominal_constraint
from cutmap_cli.studies.solve import Solving
from cutmap_cli.studies.yields import sample_yield

_RULES = get_args(get_type_hints(Algorithm)["enforce"])
_ALIASES = {
    "": "step",
    "s": "step",
    "c": "continue",
    "sigma": "tau",
    "τ": "tau",
    "taubar": "tau_bar",
    "q": "stop",
    "quit": "stop",
    "exit": "stop",
    "h": "help",
    "?": "help",
}
_ASSIGNMENT = re.compile(r"([^\s=,]+)\s*=\s*(.*?)[\s,]*(?=[^\s=,]+\s*=|$)")


class _Command(NamedTuple):
    run: Callable[[Solving, str], None]
    """It raises ValueError or InputError with a reason, and then has changed nothing."""
    arguments: str
    meaning: str


class Prompt:
    """An `on_iteration` callable that reads commands from stdin and answers on stderr."""

    def __init__(self) -> None:
        self._screen = Stream(sys.stderr)
        self._steps: float = 0
        """The iterations to let pass before asking again."""
        self._greeted = False
        self._commands = {
            "step": _Command(self._step, "[N]", "run one iteration (also Enter), or N"),
            "continue": _Command(self._continue, "", "run to the end"),
            "tau": _Command(self._tau, "N", "the parts tried in a box; on a mesh, sigma"),
            "tau_bar": _Command(self._tau_bar, "N", "the trim settings tried for a part"),
            "enforce": _Command(self._enforce, "RULE", f"T_k: {', '.join(_RULES)}"),
            "reestimate": _Command(self._reestimate, "", "estimate the active cuts again"),
            "move": _Command(self._move, "NAME=VALUE ...", "search this design next"),
            "yield": _Command(self._yield, "[N]", "estimate this design's yield from N parts"),
            "show": _Command(self._show, "", "print this design and the best so far"),
            "save": _Command(self._save, "FILE", "write the best design, for --design"),
            "stop": _Command(self._stop, "[FILE]", "end with the best design, and save it"),
            "help": _Command(self._help, "", "print this list"),
        }

    def __call__(self, iteration: Iteration, solving: Solving) -> None:
        self._steps = max(self._steps - 1, 0)
        while not (self._steps or solving.run.stopped or solving.state.accepted):
            if not self._greeted:
                self._say("Press Enter for the next iteration, or type help.")
                self._greeted = True
            self._screen.write("cutmap> ")
            line = _read_line()
            if line is None:
                self._say("\nNo more commands: running to the end.")
            self._obey(solving, "continue" if line is None else line)

    def _obey(self, solving: Solving, line: str) -> None:
        word, argument = [*line.strip().split(maxsplit=1), "", ""][:2]
        command = self._commands.get(_ALIASES.get(word.lower(), word.lower()))
        try:
            if command is None:
                raise ValueError(f"There is no command {word!r}. Type help for the list.")
            if bool(argument) != bool(command.arguments) and "[" not in command.arguments:
                raise ValueError(f"Usage: {word} {command.arguments}")
            command.run(solving, argument)
        except (ValueError, InputError) as error:
            self._say(str(error))

    def _say(self, text: str) -> None:
        self._screen.write("".join(self._screen.layout.clean(s) + "\n" for s in text.split("\n")))

    def _step(self, solving: Solving, count: str) -> None:
        self._steps = values.count(count or "1")

    def _continue(self, solving: Solving, _: str) -> None:
        self._steps = float("inf")

    def _tau(self, solving: Solving, count: str) -> None:
        truncation = _classic(solving, "tau").truncation
        density = values.count(count)
        truncation.set_density(density)
        self._say(f"The next search uses {'sigma' if truncation.on_mesh else 'tau'} = {density}.")

    def _tau_bar(self, solving: Solving, count: str) -> None:
        truncation = _classic(solving, "tau_bar").truncation
        if not len(solving.state.design.tuned):
            raise ValueError("No parameter has a tuning range, so there is no tau_bar.")
        truncation.set_trim_points(values.count(count))
        self._say(f"The next search uses tau_bar = {truncation.trim_points}.")

    def _enforce(self, solving: Solving, rule: str) -> None:
        enforced = _classic(solving, "enforce").enforced
        rule = rule.lower()
        if rule not in _RULES:
            raise ValueError(f"The rules are {', '.join(_RULES)}.")
        enforced.rule = rule
        self._say(f"Step 1 now enforces: {rule}.")

    def _reestimate(self, solving: Solving, _: str) -> None:
        before, after = _classic(solving, "reestimate").reestimate()
        self._say(f"Estimated {numbers.counted(before, 'cut')} again, and kept {after}.")

    def _move(self, solving: Solving, text: str) -> None:
        state, problem = solving.state, solving.state.problem
        if _ASSIGNMENT.sub("", text).strip(" ,"):
            raise ValueError(f"Usage: move NAME=VALUE ..., with names from {_names(solving)}")
        nominals = problem.named((state.forced or state.design).nominal)
        for name, value in _ASSIGNMENT.findall(text):
            nominals[name] = _nominal(solving, name, value)
        nominal = with_design(problem, nominals).design.nominal
        unmet = unmet_nominal_constraint(state.evaluator, nominal)
        if unmet is not None:
            raise ValueError(f"That design misses the nominal constraint {unmet[0]}.")
        solving.move(nominal)
        self._say(f"The next iteration searches {numbers.assignments(nominals)}.")

    def _yield(self, solving: Solving, count: str) -> None:
        state = solving.state
        samples = values.count(count or ("10000" if state.evaluator.exact else "100"))
        left = state.evaluator.limits.evaluations_left
        if samples > left:
            raise ValueError(f"--max-evals leaves only {left:,.0f} evaluations.")
        estimate = sample_yield(solving.run, state.forced or state.design, samples)
        self._screen.show(yield_sentences(estimate))

    def _show(self, solving: Solving, _: str) -> None:
        state = solving.state
        for title, design in ("Now", state.forced or state.design), ("Best", solving.method.best()):
            named = state.problem.named(design.nominal)
            self._say(f"{title}: {numbers.assignments(named, most=len(named))}")

    def _save(self, solving: Solving, name: str) -> None:
        problem = solving.state.problem
        file = OutputFile(name, [problem.file])
        if file.is_stdout:
            raise ValueError("Name a file. The result goes to stdout when the search ends.")
        design = problem.named(solving.method.best().nominal)
        file.write(document.dumps({"format": document.FORMAT, "design": design}).encode())
        self._say(f"Saved the best design so far to {name}.")

    def _stop(self, solving: Solving, name: str) -> None:
        if name:
            self._save(solving, name)
        solving.stop()

    def _help(self, solving: Solving, _: str) -> None:
        for name, command in self._commands.items():
            self._say(f"  {name + ' ' + command.arguments:<21}{command.meaning}")


def _read_line() -> str | None:
    """The next line, or None once stdin has ended or cannot be read."""
    try:
        line = sys.stdin.buffer.readline() if sys.stdin else b""
    except (OSError, ValueError):
        return None
    return line.decode(sys.stdin.encoding, "replace") if line else None


def _classic(solving: Solving, command: str) -> Classic:
    method = solving.method.first if isinstance(solving.method, Handover) else solving.method
    if not isinstance(method, Classic):
        raise ValueError(f"This method has no {command}: classic, boundary and box do.")
    return method


def _names(solving: Solving) -> str:
    return ", ".join(p.name for p in solving.state.problem.parameters if not p.fixed)


def _nominal(solving: Solving, name: str, text: str) -> float:
    """A value that this parameter's nominal may take."""
    parameter = next((p for p in solving.state.problem.parameters if p.name == name), None)
    if parameter is None or parameter.fixed:
        raise ValueError(f"{name} is not a nominal that may move. Those are: {_names(solving)}.")
    model = solving.state.problem.model
    value = parse_quantity(text, parameter.unit, spice=model is not None and model.kind == "spice")
    low, high = parameter.bounds
    if not low <= value <= high:
        raise ValueError(f"{name} has to stay within its bounds, {low:g} to {high:g}.")
    if parameter.tolerance.relative and value * parameter.nominal <= 0:
        raise ValueError(f"{name} has a relative tolerance, so it has to keep its sign.")
    return value
