"""What a Python model opens, lists, looks for and starts, so that a cache can tell a change."""

import functools
import importlib.util
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from cutmap_cli.models.external.child.messages import Look, relative_path

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
_OURS = __file__[: __file__.rindex("models")]
_LIBRARIES = (os.path.dirname(os.__file__) + os.sep, _OURS, *_SYSTEM)
_WRITING = os.O_WRONLY | os.O_RDWR
_STARTS = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")
_WORD = re.compile(r""""([^"]+)"|'([^']+)'|([^\s"'<>|;&=]+)""")
_TESTS = ((os, "stat lstat access"), (os.path, "exists lexists isfile isdir"))
"""Functions that look at a path. They raise no audit event, so they are wrapped."""


def is_users(path: str) -> bool:
    """Whether a file is the user's own, and no part of Python, a library or the system."""
    installed = "site-packages" in path or "dist-packages" in path
    return not installed and not path.startswith(_LIBRARIES)


class ReadingList:
    """Notes the user's files that Python touches, apart from those that the model itself makes."""

    def __init__(self) -> None:
        self._folder = os.getcwd()
        self._seen: set[Look] = set()
        self._new: set[Look] = set()
        self._made: set[str] = set()
        self._busy = False
        sys.addaudithook(self._hear)
        for module, names in _TESTS:
            for name in names.split():
                setattr(module, name, self._watched(getattr(module, name)))

    def news(self) -> tuple[Look, ...]:
        """What was first touched since the last call, relative to the model's folder."""
        new, self._new = self._new, set()
        kept = (look for look in new if not self._is_made(look[1]))
        return tuple((how, relative_path(path, self._folder)) for how, path in kept)

    def _is_made(self, path: str) -> bool:
        while path not in self._made and path != (parent := os.path.dirname(path)):
            path = parent
        return path in self._made

    def _watched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def watched(*arguments: Any, **options: Any) -> Any:
            if arguments and options.get("dir_fd") is None:
                self._hear("test", arguments)
            return function(*arguments, **options)

        for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            able.update([watched] if function in able else [])
        return watched

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._busy or not event.startswith(("open", "os.", "test", "subprocess.", "sqlite3.")):
            return
        self._busy = True
        try:
            with suppress(TypeError, ValueError):  # It is a descriptor, or no path at all.
                for look in self._looks(event, arguments):
                    if look not in self._seen and (look[0] == "program" or is_users(look[1])):
                        self._seen.add(look)
                        self._new.add(look)
        finally:
            self._busy = False

    def _looks(self, event: str, arguments: tuple[Any, ...]) -> Iterator[Look]:
        if event in _STARTS:
            yield from _started(event, arguments)
        elif event in ("os.listdir", "os.scandir"):
            # Each import lists the folders on its path, which is no input of the model.
            if "importlib" not in sys._getframe(2).f_code.co_filename:
                yield "listing", _whole(arguments[0] or os.curdir)
        elif (event == "os.mkdir" and not os.path.exists(arguments[0])) or (
            event == "open" and arguments[2] & _WRITING
        ):
            self._made.add(_whole(arguments[0]))
        elif event in ("open", "sqlite3.connect"):
            path = _whole(arguments[0])
            if path.endswith(".pyc"):
                with suppress(ValueError):
                    path = importlib.util.source_from_cache(path)
            yield "content" if os.path.isfile(path) else "presence", path
        elif event == "test":
            yield "presence", _whole(arguments[0])


def _whole(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


def _started(event: str, arguments: tuple[Any, ...]) -> Iterator[Look]:
    """The files that a command line names, the program among them."""
    given = arguments[{"os.system": 0, "os.spawn": 2}.get(event, 1)]
    folder = os.fsdecode((event == "subprocess.Popen" and arguments[2]) or os.curdir)
    texts = [os.fsdecode(word) for word in (given if isinstance(given, list | tuple) else [given])]
    words = [*texts, *("".join(found) for text in texts for found in _WORD.findall(text))]
    for word in words:
        if os.path.isfile(path := _whole(os.path.join(folder, word))):
            yield "program", path
    if words and (program := shutil.which(words[0]) or shutil.which(words[len(texts)])):
        yield "program", _whole(program)
