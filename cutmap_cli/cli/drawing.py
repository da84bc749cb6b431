"""The work of `plot` and `report`, which need the `plot` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from cutmap_cli.cli.flags import Flags
from cutmap_cli.cli.runner import Runner
from cutmap_cli.errors import InputError
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render.outcome import Drawn
from cutmap_cli.render.shell import command_line
from cutmap_cli.studies.views.history import read_history

_PICTURES = (".png", ".svg", ".pdf")
_PAGES = (".html", ".htm", "")
_MOST_SLICES = 12


def plot(runner: Runner, problem: Problem, pairs: Sequence[tuple[str, str]]) -> Drawn:
    from cutmap_cli.studies.views.slices import slices

    target = runner.flags.target or ""
    format = Path(target).suffix.lower()
    if format not in _PICTURES:
        hint = "end its name in .png, .svg or .pdf"
        raise InputError(f"cannot tell what kind of picture {target} is to be", hint=hint)
    if len(pairs) > _MOST_SLICES:
        raise InputError(f"a picture holds at most {_MOST_SLICES} slices")
    _require("plot", "matplotlib")
    from cutmap_cli.render.pictures import canvas, regions

    history = read_history(problem, runner.inputs.saved)
    with runner.activity() as activity:
        found = slices(problem, history, pairs, on_progress=activity.say, **runner.options)
        with canvas.styled():
            content, legible = canvas.saved(regions.figure(found), format[1:])
    doubt = "the font lacks some letters of the names; an .svg picture uses the viewer's fonts"
    warnings = (*problem.warnings, *found.warnings, *([] if legible else [doubt]))
    return Drawn("plot", problem, found, target, content, warnings)


def report(runner: Runner, problem: Problem, samples: int | None, rare: bool) -> Drawn:
    from cutmap_cli.studies.report import report

    target = runner.flags.target or ""
    if Path(target).suffix.lower() not in _PAGES:
        hint = "end its name in .html; a browser can print it to PDF"
        raise InputError(
            f"a report is an HTML page, and {target} would not look like it", hint=hint
        )
    _require("report", "matplotlib", "jinja2")
    from cutmap_cli.render.report import html

    history = read_history(problem, runner.inputs.saved)
    with runner.activity() as activity:
        found = report(
            problem,
            history,
            samples=samples,
            rare=rare,
            on_stage=activity.say,
            on_progress=activity.advance,
            **runner.options,
        )
        activity.say("drawing")
        page = html(found, _command_line(runner.flags, samples, rare, found.result.seed))
    result = runner.inputs.completed(problem, found.result)
    return Drawn("report", problem, result, target, page.encode(), result.warnings)


def _require(command: str, *libraries: str) -> None:
    if missing := [name for name in libraries if find_spec(name) is None]:
        hint = f"run `pip install {' '.join(missing)}`, or install cutmap as `cutmap-cli[plot]`"
        raise InputError(f"`cutmap {command}` needs {' and '.join(missing)}", hint=hint)


def _command_line(flags: Flags, samples: int | None, rare: bool, seed: int) -> str:
    """With the flags that bear on the result, and none of those that say where it is computed."""
    given = [
        ("--design", flags.design),
        *(("--set", override) for override in flags.overrides),
        ("-n", samples),
        ("--seed", seed),
        ("--max-evals", flags.max_evals),
        ("--time-limit", flags.time_limit),
        ("-o", flags.target),
    ]
    words = [word for flag, value in given if value is not None for word in (flag, str(value))]
    return command_line("cutmap", "report", *flags.files, *["--rare"] * rare, *words)
