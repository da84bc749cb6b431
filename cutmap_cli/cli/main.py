"""The `cutmap` command. Whatever happens, it ends with a message and an exit code."""

import gc
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import NoReturn

import click

from cutmap_cli.cli import process
from cutmap_cli.cli.commands import cutmap
from cutmap_cli.cli.terminal import Stream, show_error
from cutmap_cli.errors import InputError
from cutmap_cli.render import document
from cutmap_cli.render.outcome import Exit, Failed


def main() -> NoReturn:
    process.prepare()
    code = run(sys.argv[1:])
    gc.freeze()  # Otherwise Python searches every object for garbage on its way out.
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        code = cutmap.main(arguments, prog_name="cutmap", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        Stream(sys.stderr).write(error.format_message() + "\n")
        return Exit.BAD_INPUT
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f"see `{context.command_path if context else 'cutmap'} --help`"
        return _fail(arguments, InputError(error.format_message(), hint=hint))
    except (click.Abort, KeyboardInterrupt):
        return _fail(arguments, KeyboardInterrupt())
    except Exception as error:
        return _fail(arguments, error)
    return int(code or 0)


def _fail(arguments: Sequence[str], error: BaseException) -> int:
    command = next((word for word in arguments[:1] if word in cutmap.commands), None)
    failure = Failed.of(command, None, error)
    show_error(Stream(sys.stderr), failure, error)
    formats = _formats(arguments)
    if formats & {"json", "jsonl"}:
        Stream(sys.stdout).write(document.dumps(document.of(failure), one_line="jsonl" in formats))
    return failure.code


def _formats(arguments: Sequence[str]) -> set[str]:
    """The formats that were asked for, on a command line that may not parse."""
    words = [piece for word in arguments for piece in word.split("=", 1)]
    named = {value for flag, value in pairwise(words) if flag == "--format"}
    return named | ({"json"} if "--json" in words else set())
