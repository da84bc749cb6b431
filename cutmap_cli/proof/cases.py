"""Rows that are the least of several smooth cases, as `max(a, b) <= c` and `abs(a) <= c` are."""

import numpy as np

from cutmap_cli.expressions.graph import GraphBuilder

_DEEPEST = 12
"""Levels below a margin. Users write `max` and `abs` near the top of a formula."""
_MOST_CHOICES = 2
"""In one sum, whose cases multiply: enough for a spread, `max(...) - min(...)`."""
_MOST_CASES = 1024


def cases_of(builder: GraphBuilder, margin: int) -> list[int]:
    """Nodes whose least value is the margin. If none of them is undefined, neither is it."""
    found, choices = _cases(builder, margin, True, _DEEPEST)
    return found if choices <= _MOST_CHOICES else [margin]


def _cases(builder: GraphBuilder, node: int, least: bool, depth: int) -> tuple[list[int], int]:
    """Nodes whose least (or greatest) is this one, and how many choices were added up in them."""
    op, args, _ = builder.nodes[node]
    if not depth or not args:
        return [node], 0
    if op == ("min" if least else "max"):
        (first, _), (second, _) = (_cases(builder, arg, least, depth - 1) for arg in args)
        return ([*first, *second] if len(first) + len(second) <= _MOST_CASES else [node]), 1
    if op == "abs" and not least:
        return [args[0], builder.apply("neg", args[0])], 1
    signs = _signs(builder, op, args)
    below = [
        _cases(builder, arg, least == (s > 0), depth - 1)
        for arg, s in zip(args, signs, strict=False)
    ]
    choices = sum(count for _, count in below)
    if not 0 < choices <= _MOST_CHOICES:
        return [node], choices
    if op == "neg":
        return [builder.apply(op, case) for case in below[0][0]], choices
    (first, _), (second, _) = below
    if len(first) * len(second) > _MOST_CASES:
        return [node], choices
    return [builder.apply(op, a, b) for a in first for b in second], choices


def _signs(builder: GraphBuilder, op: str, args: tuple[int, ...]) -> tuple[float, ...]:
    """Whether a linear operation rises or falls with each argument; nothing for any other."""
    if op in ("mul", "div"):
        factor = builder.value_of(args[1]) or (op == "mul" and builder.value_of(args[0]))
        return (factor, factor) if factor and np.isfinite(factor) else ()
    return {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(op, ())
