"""Words as the user's shell wants them."""

import shlex
import sys


def command_line(*words: str) -> str:
    """The words with the quotes that they need: double ones on Windows, else those of POSIX."""
    if sys.platform == "win32":
        plain = "-_./\\:=,+@%"
        return " ".join(
            word if word and all(c.isalnum() or c in plain for c in word) else f'"{word}"'
            for word in (word.replace('"', '\\"') for word in words)
        )
    return shlex.join(words)
