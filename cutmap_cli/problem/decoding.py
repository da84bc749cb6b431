"""Files as editors, shells and spreadsheets save them, to text."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.wording import suggestion

STDIN = "<stdin>"
_MEGABYTE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAME_IN_MOST_CODE_PAGES = "\u00a0°±\u00b5·²³".encode("cp1252")
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("\x85\u2028\u2029", "\n")
)
_READ: ContextVar[list[str | Path] | None] = ContextVar("read", default=None)


@contextmanager
def files_read() -> Iterator[list[str | Path]]:
    """A list that gains each file that is read meanwhile, so that no output replaces one."""
    paths: list[str | Path] = []
    token = _READ.set(paths)
    try:
        yield paths
    finally:
        _READ.reset(token)


def read_text(path: str | Path, *, megabytes: int = 256) -> str:
    return decode(read_bytes(path, megabytes=megabytes), name_of(path))


def read_bytes(path: str | Path, *, megabytes: int) -> bytes:
    """The content of a file, or of stdin for `-`. A larger file is refused."""
    name, limit = name_of(path), megabytes * _MEGABYTE
    try:
        if name == STDIN:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
            if (paths := _READ.get()) is not None:
                paths.append(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        hint = _similar_file(Path(path)) if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"cannot read this file: {reason.lower()}", Place(name), hint) from None
    if len(data) > limit:
        raise InputError(f"this file is larger than the limit of {megabytes} MB", Place(name))
    return data


def name_of(path: str | Path) -> str:
    """What messages call a file."""
    return STDIN if str(path) == "-" else str(path)


def decode(data: bytes, name: str = "") -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a mark, or else Windows-1252. Lines end in LF."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            message = f"this file starts as {encoding.upper()[:6].rstrip('-')}, but is damaged"
            raise InputError(f"{message} at byte {error.start}", Place(name)) from None
        text = _with_windows_bytes(data)
    if "\0" in text:
        raise InputError("this is not a text file", Place(name), "save it as plain text, in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_exactly(data: bytes) -> tuple[str, str]:
    """The text with its own line ends and byte order mark, and the encoding that gives it back.

    For a file that mixes two encodings, that is UTF-8.
    """
    text = plain_spacing(decode(data))
    for encoding in "utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be":
        with suppress(UnicodeDecodeError):
            if plain_spacing(exact := data.decode(encoding)) == text:
                return exact, encoding
    return _with_windows_bytes(data), "utf-8"


def guessed_lines(data: bytes) -> list[int]:
    """The lines, from 1, whose letters outside a `#` comment rest on the guess of Windows-1252."""
    if _encoding(data) or data.isascii():
        return []
    found = []
    for number, line in enumerate(data.splitlines(), start=1):
        content = line.partition(b"#")[0]
        is_utf8 = content.decode(errors="ignore").encode() == content
        if not is_utf8 and not content.translate(None, _SAME_IN_MOST_CODE_PAGES).isascii():
            found.append(number)
    return found


def plain_spacing(text: str) -> str:
    """The text with ordinary spaces and line ends, and without invisible characters."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else text.translate(_PLAIN)


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def _with_windows_bytes(data: bytes) -> str:
    """Line by line, since a file that two editors have touched may hold both encodings."""
    lines = []
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
    return "".join(lines)


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return ""
