"""A worker: it loads one model, and replies once for each call that it is asked to make."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from cutmap_cli.models.external.child.messages import Failure, Recipe, Reply


def serve(scratch: str, lifeline: int) -> None:
    if sys.platform != "win32":
        from cutmap_cli.models.external.child.keeper import fork_under_keeper

        fork_under_keeper(lifeline, scratch)
    requests, replies = _take_streams()
    recipe, inspect = pickle.load(requests)
    try:
        call = _load(recipe, scratch, inspect)
    except (Failure, OSError) as failure:
        _send(Reply({}, str(failure)), replies)
        return
    _send(Reply({}), replies)
    while requests.peek(1):  # type: ignore[attr-defined]
        for values in pickle.load(requests):
            try:
                reply = call(dict(zip(recipe.names, values, strict=True)))
            except Failure as failure:
                reply = Reply({}, str(failure))
            _send(reply, replies)


def _take_streams() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes for ourselves. The model reads nothing, and prints to the log."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: os.dup2(2, replies.fileno(), False))
    return requests, replies


def _send(reply: Reply, replies: BinaryIO) -> None:
    """Reply, and empty the log: after a crash it holds the words of that call alone."""
    with suppress(OSError):
        if os.lseek(2, 0, os.SEEK_CUR):
            os.ftruncate(2, 0)
            os.lseek(2, 0, os.SEEK_SET)
    replies.write(pickle.dumps(tuple(reply)))
    replies.flush()


def _load(recipe: Recipe, scratch: str, inspect: bool) -> Callable[[dict[str, Any]], Reply]:
    if recipe.circuit is not None:
        from cutmap_cli.models.external.child.ngspice import Ngspice

        return Ngspice(recipe.circuit, scratch, inspect)
    os.chdir(recipe.folder if recipe.shipped is None else _unpack(recipe, scratch))
    if recipe.kind == "command":
        from cutmap_cli.models.external.child.command import Command

        return Command(recipe.target)
    from cutmap_cli.models.external.child.function import Function

    return Function(recipe)


def _unpack(recipe: Recipe, scratch: str) -> str:
    for name, content, mode in recipe.shipped or ():
        path = os.path.join(scratch, name)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "wb") as file:
            file.write(content)
        os.chmod(path, mode)
    folder = os.path.join(scratch, recipe.folder)
    os.makedirs(folder, exist_ok=True)
    return folder
