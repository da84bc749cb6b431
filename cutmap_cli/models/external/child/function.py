"""A `python:` model: a function in the user's file."""

import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from cutmap_cli.models.external.child.messages import Failure, Recipe, Reply, Value
from cutmap_cli.models.external.child.reading import ReadingList, is_users
from cutmap_cli.models.external.child.values import plain


class Function:
    """Calls the function with one point or, if it is vectorized, with arrays of them."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._folder = os.getcwd()
        self._reading = ReadingList() if recipe.watched else None
        if recipe.vectorized:  # Now, or it would count against the first call's time-out.
            importlib.import_module("numpy")
        self._function = self._import(*recipe.target)

    def __call__(self, arguments: dict[str, Any]) -> Reply:
        count = len(next(iter(arguments.values()))) if self._recipe.vectorized else 1
        try:
            returned = self._function(**arguments)
            if not isinstance(returned, Mapping):
                kind = "None" if returned is None else f"a {type(returned).__name__}"
                raise Failure(f"the function returned {kind}, not a dict of outputs")
            if count > 1:
                outputs = self._columns(returned, count)
            else:
                outputs = {str(name): self._single(value) for name, value in returned.items()}
        except Failure:
            raise
        except BaseException as error:
            raise Failure(self._describe(error)) from None
        return Reply(outputs, read=self._reading.news() if self._reading else ())

    def _single(self, value: Any) -> Value:
        listed = self._recipe.vectorized and isinstance(value, list | tuple) and len(value) == 1
        return plain(value[0] if listed else value)

    def _columns(self, returned: Mapping[Any, Any], count: int) -> dict[str, Any]:
        """The outputs that have a value for each point.

        A lone number is not spread over the batch, as it may be a `max` that forgot its axis.
        """
        import numpy as np

        columns = {}
        for name, value in returned.items():
            try:
                column = np.asarray(value)
            except ValueError:
                continue
            usable = column.dtype.kind in "biuf" and not hasattr(value, "units")
            if usable and column.shape in ((count,), (count, 1)) and not np.ma.is_masked(value):
                kind = bool if column.dtype.kind == "b" else float
                columns[str(name)] = column.astype(kind).ravel()
        if not columns.keys() >= set(self._recipe.wanted):
            raise Failure("an output has no value for each point")
        return columns

    def _import(self, file: str, name: str) -> Callable[..., Any]:
        path = os.path.abspath(file)
        sys.dont_write_bytecode = True
        sys.argv = [path]
        sys.path[:0] = [os.path.dirname(path), self._folder]
        try:
            module = _run_module(path)
        except BaseException as error:
            raise Failure(f"{file} cannot be imported: {self._describe(error)}") from None
        function = module
        for part in name.split("."):
            function = getattr(function, part, None)
        if not callable(function):
            from difflib import get_close_matches

            offered = [key for key, value in vars(module).items() if callable(value)]
            near = "".join(f"; did you mean `{n}`?" for n in get_close_matches(name, offered, 1))
            raise Failure(f"{file} has no function `{name}`{near}")
        return function  # type: ignore[no-any-return]

    def _describe(self, error: BaseException) -> str:
        """The exception, and the last line of the user's own that it came through."""
        text = " ".join(str(error).split()).replace(self._folder + os.sep, "")[:600]
        if isinstance(error, SystemExit):
            text = f"the model called exit({text})"
        else:
            text = f"{type(error).__name__}: {text}" if text else type(error).__name__
        where, frame = "", error.__traceback__
        while frame is not None:
            file = frame.tb_frame.f_code.co_filename
            if not file.startswith("<") and is_users(file):
                where = f" ({os.path.basename(file)}, line {frame.tb_lineno})"
            frame = frame.tb_next
        return text + where


def _run_module(path: str) -> Any:
    """Import a file, as a member of its package if it lies in one."""
    folder, stem = os.path.split(os.path.splitext(path)[0])
    parts = [stem]
    while os.path.isfile(os.path.join(folder, "__init__.py")) and os.path.basename(folder):
        folder, package = os.path.split(folder)
        parts.insert(0, package)
    if len(parts) > 1 and all(part.isidentifier() for part in parts):
        sys.path.insert(2, folder)
        return importlib.import_module(".".join(parts))
    name = stem if stem not in sys.modules and "." not in stem else "cutmap_model"
    loader = importlib.machinery.SourceFileLoader(name, path)
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(loader.source_to_code(loader.get_data(path), path), vars(module))
    return module
