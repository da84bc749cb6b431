"""Output files, which are tried before the work starts and are then written whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cutmap_cli.cli.process import uninterrupted
from cutmap_cli.errors import InputError

_STREAMS = ("/dev/std", "/dev/fd/", "/proc/")


class OutputFile:
    """A path that the user gave for output. Making one tests that it can be written."""

    def __init__(
        self, name: str, inputs: Iterable[str | Path] = (), *, is_problem: bool = False
    ) -> None:
        self.name, self._is_problem = name, is_problem
        self.suffix = Path(name).suffix.lower()
        self.is_stdout = name == "-" or _is_stdout(name)
        self._target = Path(os.path.realpath(name))
        if self.is_stdout:
            return
        self.keep_apart(inputs)
        try:
            self._try()
        except OSError as error:
            raise refusal(self.name, error) from error

    def keep_apart(self, others: Iterable[str | Path]) -> None:
        """Refuse to stand in the place of any of these files."""
        if self.replaces(others):
            message = f"cannot write {self.name}: this command also uses that file"
            raise InputError(message, hint="choose another name for the output")

    def replaces(self, others: Iterable[str | Path]) -> bool:
        return any(map(self.is_same, others)) and not self.is_stdout and not self._is_stream()

    def is_same(self, other: str | Path) -> bool:
        with suppress(OSError, ValueError):
            return os.path.samefile(other, self.name)
        return os.path.realpath(other) == str(self._target)

    def is_beside(self, other: str) -> bool:
        return Path(self.name).absolute().parent.samefile(Path(other).absolute().parent)

    def write(self, content: bytes) -> None:
        try:
            if self._is_stream():
                with open(self.name, "ab") as stream:
                    stream.write(content)
            else:
                with uninterrupted():
                    self._through_draft(content, keep=True)
        except OSError as error:
            raise refusal(self.name, error) from error

    def _try(self) -> None:
        if not self.name or self.name.endswith(("/", os.sep)) or self._target.is_dir():
            raise OSError(errno.EISDIR, "it names a folder, not a file")
        with suppress(FileNotFoundError):
            os.stat(self.name)
            if not os.access(self.name, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
            if self.suffix in (".yaml", ".yml") and not self._is_problem:
                raise OSError(errno.EEXIST, "it looks like a problem file")
        if not self._is_stream():
            self._through_draft(b"\n", keep=False)

    def _is_stream(self) -> bool:
        """Whether it is a device or a pipe, which must not be replaced by a file."""
        if self.name.startswith(_STREAMS):
            return os.path.exists(self.name)
        return os.path.exists(self.name) and not os.path.isfile(self.name)

    def _through_draft(self, content: bytes, keep: bool) -> None:
        draft = self._target.with_name(f".cutmap-{os.urandom(6).hex()}.tmp")
        try:
            with open(draft, "xb") as file:
                file.write(content)
                file.flush()
                if keep:
                    os.fsync(file.fileno())
            if keep:
                with suppress(OSError):
                    draft.chmod(stat.S_IMODE(self._target.stat().st_mode))
                draft.replace(self._target)
        finally:
            with suppress(OSError):
                draft.unlink()


def refusal(name: str, error: OSError) -> InputError:
    cause = (error.strerror or str(error)).lower()
    if error.errno == errno.ENOENT:
        cause = f"there is no folder {Path(os.path.realpath(name)).parent}"
    return InputError(f"cannot write {name}: {cause}")


def _is_stdout(name: str) -> bool:
    try:
        return os.path.samestat(os.stat(name), os.fstat(1))
    except OSError:
        return False
