"""A `command:` model: one run of a program for each point, with JSON in and out."""

import codecs
import json
import os
import re
import shutil
import subprocess
from tempfile import TemporaryFile
from typing import Any

from cutmap_cli.models.external.child.messages import Failure, Reply, ending, last_words
from cutmap_cli.models.external.child.values import plain

_OPENING = re.compile(r'^[ \t]*(?=\{\s*["}])', re.MULTILINE)


class Command:
    """Its streams are files: a pipe would stay open for as long as a stray grandchild lives."""

    def __init__(self, words: tuple[str, ...]) -> None:
        self._name = words[0]
        self._words = [_find(words[0]), *words[1:]]

    def __call__(self, point: dict[str, Any]) -> Reply:
        with TemporaryFile() as out, TemporaryFile() as err:
            try:
                request = json.dumps(point).encode() + b"\n"
                status = subprocess.run(self._words, input=request, stdout=out, stderr=err)
            except OSError as error:
                raise Failure(
                    f"`{self._name}` cannot be started: {error.strerror}; "
                    "a script needs a first line such as #!/bin/sh that names a program"
                ) from None
            out.seek(0)
            err.seek(max(0, err.seek(0, os.SEEK_END) - 4000))
            printed, said = out.read(), err.read().replace(os.getcwdb() + os.sep.encode(), b"")
        if status.returncode:
            raise Failure(ending(f"`{self._name}`", status.returncode, said.strip() or printed))
        outputs = _last_object(printed)
        if outputs is None:
            words = last_words(printed + b"\n" + said) or "nothing"
            raise Failure(f"`{self._name}` printed no JSON object, but: {words}")
        return Reply({name: plain(value) for name, value in outputs.items()}, note=last_words(said))


def _find(program: str) -> str:
    """The program on the PATH, or else beside the problem file."""
    found = shutil.which(program) or shutil.which(os.path.join(os.curdir, program))
    if found:
        return found
    if os.path.isfile(program):
        raise Failure(f"`{program}` is not executable: use chmod +x, or name its interpreter first")
    raise Failure(f"the program `{program}` was not found, on the PATH or beside the problem file")


def _last_object(printed: bytes) -> dict[str, Any] | None:
    """The last JSON object that starts a line. If that is broken, an earlier one will not do."""
    wide = printed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = printed.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    found, end = None, 0
    while opening := _OPENING.search(text, end):
        try:
            found, end = json.JSONDecoder().raw_decode(text, opening.end())
        except json.JSONDecodeError as error:
            found, end = None, max(error.pos, opening.end()) + 1
    return found
