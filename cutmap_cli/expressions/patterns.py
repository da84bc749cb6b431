"""Regular expressions that are compiled when they are first used.

Compiling one takes up to a millisecond, and most files need few of them.
"""

import re
from typing import Any, cast


class _Late:
    def __init__(self, text: str, flags: int) -> None:
        self.pattern, self._flags = text, flags

    def __getattr__(self, name: str) -> Any:
        found = getattr(re.compile(self.pattern, self._flags), name)
        setattr(self, name, found)
        return found


def pattern(text: str, flags: int = 0) -> re.Pattern[str]:
    """Use its methods: the functions of `re` do not accept it."""
    return cast("re.Pattern[str]", _Late(text, flags))
