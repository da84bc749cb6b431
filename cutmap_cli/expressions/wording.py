"""Pieces of the messages about a user's text."""

from collections.abc import Iterable

_LONGEST_QUOTE = 60
_LONGEST_LIST = 14
_MEANT = {
    **dict.fromkeys(("value", "start", "initial", "mean"), "nominal"),
    **dict.fromkeys(("min", "max", "lower", "upper", "range", "limits"), "bounds"),
    **dict.fromkeys(("variables", "parts", "components", "dimensions"), "parameters"),
    **dict.fromkeys(("specs", "specifications", "requirements"), "constraints"),
    **dict.fromkeys(("gauss", "gaussian"), "normal"),
    "tol": "tolerance",
    "trim": "tuning",
    "sweep": "for",
}
"""Words that other tools use."""


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return f"`{text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + '…'}`"


def suggestion(word: str, known: Iterable[str]) -> str:
    """ "did you mean ...?", or nothing if no known word is close."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word[:_LONGEST_QUOTE].lower(), by_lower, n=1)
    return f"did you mean {quoted(by_lower[close[0]])}?" if close else ""


def choices(word: str, known: Iterable[str]) -> str:
    """A suggestion, or else the words that there are."""
    names = list(known)
    if _MEANT.get(word.lower()) in names:
        return f"did you mean `{_MEANT[word.lower()]}`?"
    more = ", …" if len(names) > _LONGEST_LIST else ""
    return suggestion(word, names) or f"choose from {', '.join(names[:_LONGEST_LIST])}{more}"
