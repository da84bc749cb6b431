"""The flags that commands share, and the record that holds their values."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import click

from cutmap_cli.cli import values

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(readable=False)


class Flags(NamedTuple):
    """A flag that a command does not have keeps its default here."""

    files: tuple[str, ...]
    design: str | None = None
    overrides: tuple[str, ...] = ()
    no_exec: bool = False
    seed: int | None = None
    max_evals: int | None = None
    time_limit: float | None = None
    jobs: int | None = None
    scheduler: str | None = None
    cache: str | None = None
    min_yield: float | None = None
    max_ppm: float | None = None
    require_proof: bool = False
    json: bool = False
    format: str | None = None
    output: str | None = None
    target: str | None = None
    """Where a picture or a report goes."""
    junit: str | None = None
    write: bool = False
    write_to: str | None = None
    write_netlist: str | None = None
    quiet: bool = False


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _explained(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """The reader, with its reason for a refusal kept: click 8.2.0 drops that of a ValueError."""

    def convert(text: str) -> Any:
        try:
            return read(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return convert


def _value(names: str, metavar: str, kind: Any, meaning: str, **more: Any) -> Decorator:
    kind = kind if kind in (PATH, str) else _explained(kind)
    return click.option(*names.split(), metavar=metavar, type=kind, help=meaning, **more)


def switch(names: str, meaning: str) -> Decorator:
    return click.option(*names.split(), is_flag=True, help=meaning)


files = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
one_file = click.argument("file", type=PATH)

problem = together(
    _value(
        "--design",
        "RESULT",
        PATH,
        "Take the nominals, and any tolerances, from a saved result; - is stdin.",
    ),
    _value(
        "--set overrides",
        "KEY=VALUE",
        str,
        "Change the file for this run, as in parameters.C.nominal=1.1. Repeatable.",
        multiple=True,
    ),
    switch("--no-exec", "Refuse a file that has a `model:`, which is code."),
)

work = together(
    _value("--seed", "N", values.seed, "Seed of all random choices. [default: 0]"),
    _value("--max-evals", "N", values.count, "Never evaluate the model more often than this."),
    _value("--time-limit", "SECONDS", values.seconds, "Stop after this long, for each file."),
    _value("-j --jobs", "N", values.count, "Evaluate in N processes or threads."),
    _value("--scheduler", "ADDRESS", str, "Run the model on this Dask cluster."),
    _value("--cache", "FILE", PATH, "Keep the model's answers in this file, and reuse them."),
)

json = switch("--json", "Short for --format json.")
quiet = switch("-q --quiet", "Show the result alone, without iterations or progress.")
output = together(
    json,
    click.option(
        "--format",
        type=click.Choice(["table", "json", "jsonl", "csv"]),
        help="The form of stdout. [default: table]",
    ),
    _value("-o --output", "FILE", PATH, "Also save the result: JSON, .jsonl, .csv or .xlsx."),
    quiet,
)

junit = _value("--junit", "FILE", PATH, "Write JUnit XML, with a case for each constraint.")
write_netlist = _value(
    "--write-netlist", "FILE", PATH, "Save the netlist with the design; verify: the worst part."
)
write = together(
    switch("--write", "Put the values into the problem file, if the design passes."),
    _value("--write-to", "FILE", PATH, "Save a copy of the problem file with the values."),
    write_netlist,
)
rare = switch("--rare", "Estimate a small failure rate, down to 1e-9.")
max_ppm = _value("--max-ppm", "N", values.ppm, "Like --min-yield, in failing parts per million.")
require_proof = switch("--require-proof", "Exit 3 when a design passes without a proof.")
keep_nominal = switch("--keep-nominal", "Do not move the nominal values.")
samples = _value("-n --samples", "N", values.count, "How many parts to draw, as in 1e6.")
method = click.option(
    "--method",
    type=click.Choice(["guided", "classic", "boundary", "box"]),
    help="The search method. [default: guided]",
)
axes = _value(
    "--axes",
    "X,Y",
    values.pair,
    "Slice along these two parameters. Repeatable. [default: those that matter most]",
    multiple=True,
)
kind = click.option(
    "--kind",
    type=click.Choice(["formula", "spice", "python"]),
    help="What computes the constraints. [default: formula]",
)
source = _value(
    "--from source", "FILE", PATH, "Take the parts from a table (CSV, xlsx) or netlist."
)


def min_yield(meaning: str) -> Decorator:
    return _value("--min-yield", "SHARE", values.share, meaning)


def target(meaning: str, **more: Any) -> Decorator:
    return _value("-o --output target", "FILE", PATH, meaning, **more)
