"""The commands. Each imports its study when it runs, so that `--help` starts at once."""

import sys
from typing import TYPE_CHECKING, Any

import click

from cutmap_cli import __version__
from cutmap_cli.cli import flags
from cutmap_cli.cli.flags import Flags
from cutmap_cli.cli.terminal import Stream, say, show_warnings
from cutmap_cli.render.shell import command_line

if TYPE_CHECKING:
    from cutmap_cli.cli.activity import Activity
    from cutmap_cli.cli.runner import Runner
    from cutmap_cli.problem.problem import Problem
    from cutmap_cli.studies.results import Result


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="cutmap %(version)s")
def cutmap() -> None:
    """Find nominal values for which every manufactured part passes.

    \b
    Example:
      cutmap init filter.yaml
      cutmap solve filter.yaml -o design.json
      cutmap yield filter.yaml --design design.json

    \b
    Exit codes:
      0 passes      2 bad usage or input    4 the model cannot be run
      1 fails       3 undecided           130 interrupted
    """


def _runner(command: str, given: dict[str, Any], *also_reads: str) -> "Runner":
    from cutmap_cli.cli.runner import Runner

    return Runner(command, Flags(**given), also_reads)


@cutmap.command(short_help="Find nominal values that make every part pass.")
@flags.files
@flags.method
@flags.switch("--interactive", "Stop at a prompt between iterations.")
@flags.min_yield("Exit 0 if the best design reaches this yield. An objective is met for it.")
@flags.together(flags.require_proof, flags.problem, flags.work, flags.output, flags.junit)
@flags.write
def solve(method: str | None, interactive: bool, **given: Any) -> int:
    """Find nominal values that make every part pass, or else the best there are.

    \b
    Example:
      cutmap solve filter.yaml -o design.json
    """
    from cutmap_cli.cli.following import solve_and_follow

    if interactive and given["design"] == "-":
        raise click.UsageError("--interactive and --design - cannot both read standard input.")
    runner = _runner("solve", given)
    # Rows that pass through `tee` or `head` reach the terminal late, and would run into the bar.
    delivery = runner.delivery
    piped_rows = delivery.format in ("table", "jsonl") and not delivery.stdout.is_terminal
    return runner.answer(
        lambda problem, activity: solve_and_follow(runner, problem, activity, method, interactive),
        silent=interactive or piped_rows,
    )


@cutmap.command("yield", short_help="Estimate the share of parts that passes.")
@flags.together(flags.files, flags.samples)
@flags.min_yield("Exit 0 if this yield is reached, 1 if it is not, 3 if that is still open.")
@flags.together(flags.rare, flags.max_ppm, flags.problem, flags.work, flags.output, flags.junit)
def yield_(samples: int | None, rare: bool, **given: Any) -> int:
    """Estimate the share of parts that passes, by Monte Carlo, with 95 % limits.

    \b
    Example:
      cutmap yield filter.yaml --design design.json -n 1e6 --min-yield 99.9%
    """
    from cutmap_cli.studies.yields import estimate_yield, require_constraints

    runner = _runner("yield", given)

    def study(problem: "Problem", activity: "Activity") -> "Result":
        if runner.flags.min_yield is not None:
            require_constraints(problem)
        return estimate_yield(
            problem,
            samples=samples,
            rare=rare,
            max_ppm=runner.flags.max_ppm,
            on_progress=activity.advance,
            **runner.options,
        )

    return runner.answer(study)


@cutmap.command(short_help="Prove that every part passes, or show one that fails.")
@flags.files
@flags.together(flags.require_proof, flags.problem, flags.work, flags.output, flags.junit)
@flags.write_netlist
def verify(**given: Any) -> int:
    """Prove that every part of a design passes, or show one that fails.

    \b
    Example:
      cutmap verify filter.yaml --design design.json --require-proof
    """
    from cutmap_cli.studies.verify import verify

    runner = _runner("verify", given)
    return runner.answer(lambda problem, _: verify(problem, **runner.options))


@cutmap.command(short_help="Find the factor by which all tolerances can grow.")
@flags.together(flags.files, flags.keep_nominal, flags.require_proof)
@flags.min_yield("Design for this yield, and not for the worst case.")
@flags.together(flags.problem, flags.work, flags.output, flags.write)
def widen(keep_nominal: bool, **given: Any) -> int:
    """Find the largest factor on all tolerances at which every part passes.

    Tuning ranges stay as they are.

    \b
    Example:
      cutmap widen filter.yaml -o wide.json
    """
    from cutmap_cli.studies.widen import widen

    runner = _runner("widen", given)
    return runner.answer(
        lambda problem, _: widen(
            problem, keep_nominal=keep_nominal, min_yield=runner.flags.min_yield, **runner.options
        )
    )


@cutmap.command(short_help="Find the cheapest tolerances.")
@flags.together(flags.files, flags.keep_nominal, flags.require_proof)
@flags.min_yield("Design for this yield, and not for the worst case.")
@flags.together(flags.problem, flags.work, flags.output, flags.write)
def allocate(keep_nominal: bool, **given: Any) -> int:
    """Find the tolerances of least total cost at which every part passes.

    It chooses for the parameters that have `allocate` and `cost` in the file.

    \b
    Example:
      cutmap allocate filter.yaml --keep-nominal -o cheap.json
    """
    from cutmap_cli.studies.allocate import allocate

    runner = _runner("allocate", given)
    return runner.answer(
        lambda problem, _: allocate(
            problem, keep_nominal=keep_nominal, min_yield=runner.flags.min_yield, **runner.options
        )
    )


@cutmap.command(short_help="Find the trim settings for measured parts.")
@flags.one_file
@click.argument("parts", metavar="PARTS", type=flags.PATH)
@flags.together(flags.problem, flags.work, flags.output)
def tune(file: str, parts: str, **given: Any) -> int:
    """Give each measured part the trim setting with the best margin.

    PARTS is a CSV or xlsx table: a row for each part, a column for each measured
    parameter.
    The exit code is 1 if a part cannot be rescued.

    \b
    Example:
      cutmap tune filter.yaml measured.csv -o settings.csv
    """
    from cutmap_cli.problem.sheets.grids import split_sheet
    from cutmap_cli.studies.tune import tune

    runner = _runner("tune", given | {"files": (file,)}, split_sheet(parts)[0])
    return runner.answer(lambda problem, _: tune(problem, parts, **runner.options))


@cutmap.command(short_help="Write an HTML report on a design, for a reviewer.")
@flags.one_file
@flags.target("The page to write, as in report.html.", required=True)
@flags.together(flags.samples, flags.rare, flags.problem, flags.work, flags.json, flags.quiet)
def report(file: str, samples: int | None, rare: bool, **given: Any) -> int:
    """Write one self-contained HTML page with a design's verdict, margins, yield and charts.

    The exit code is 0 once it is written, whatever the verdict.

    \b
    Example:
      cutmap report filter.yaml --design design.json -o report.html
    """
    from cutmap_cli.cli import drawing

    runner = _runner("report", given | {"files": (file,)})
    return runner.for_each_file(lambda problem: drawing.report(runner, problem, samples, rare))


@cutmap.command(short_help="Draw the feasible region, the design and the search.")
@flags.one_file
@flags.target("The picture to write: .png, .svg or .pdf.", required=True)
@flags.together(flags.axes, flags.problem, flags.work, flags.json, flags.quiet)
def plot(file: str, axes: tuple[tuple[str, str], ...], **given: Any) -> int:
    """Draw a design's tolerance box in the region where parts pass.

    With a result of `solve` as --design, it also draws that search and its cuts.

    \b
    Example:
      cutmap plot filter.yaml --design design.json -o filter.png
    """
    from cutmap_cli.cli import drawing

    runner = _runner("plot", given | {"files": (file,)})
    return runner.for_each_file(lambda problem: drawing.plot(runner, problem, axes))


@cutmap.command(short_help="Show how a file is read, and its nominal margins.")
@flags.files
@flags.switch("--run", "Run the file's `model:` once, at the nominal design.")
@flags.together(flags.problem, flags.output)
def check(run: bool, **given: Any) -> int:
    """Show how a file is read, and the margins of its nominal design.

    The exit code is 0 also when the nominal design fails.

    \b
    Example:
      cutmap check filter.yaml --set parameters.C.tolerance=2%
    """
    from cutmap_cli.render.outcome import Checked
    from cutmap_cli.studies.check import check

    runner = _runner("check", given)
    return runner.for_each_file(lambda problem: Checked(problem, check(problem, run_model=run)))


@cutmap.command(short_help="Write a commented problem to start from.")
@click.argument("file", default="problem.yaml", type=flags.PATH)
@flags.kind
@flags.source
def init(file: str, kind: str | None, source: str | None) -> int:
    """Write a commented problem to start from, by default as problem.yaml.

    No file is ever replaced.

    \b
    Example:
      cutmap init filter.yaml --kind spice
      cutmap init stack.yaml --from stack.xlsx
    """
    from cutmap_cli.cli.starting import create, starter, starter_from

    warnings: list[str]
    if source is None:
        contents, warnings, step = starter(file, kind or "formula"), [], "solve"
    elif kind is None:
        (contents, warnings), step = starter_from(file, source), "verify"
    else:
        raise click.UsageError("Give either --kind or --from.")
    create(contents)
    show_warnings(Stream(sys.stderr), warnings)
    written = " and ".join(map(str, contents))
    return say(f"Wrote {written}.\nNext: edit it, or try `cutmap {step} {command_line(file)}`.\n")


@cutmap.command(short_help="Print the JSON Schema of problem files, for editors.")
@flags.target("Write it to this file.", default="-")
def schema(target: str) -> int:
    """Print the JSON Schema of problem files, from which editors complete and check keys.

    \b
    Example:
      cutmap schema -o cutmap.schema.json
    Then begin a problem file with this line:
      # yaml-language-server: $schema=cutmap.schema.json
    """
    from cutmap_cli.cli.files import OutputFile
    from cutmap_cli.problem.schema import json_schema
    from cutmap_cli.render.document import dumps

    file, text = OutputFile(target), dumps(json_schema())
    if file.is_stdout:
        return say(text)
    file.write(text.encode())
    return 0
