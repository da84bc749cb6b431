"""What the last few operations of a value say about its unit, where no parameter does."""

from collections.abc import Container, Sequence

from cutmap_cli.expressions.graph import Node

_GIVE_RADIANS = ("asin", "acos", "atan", "atan2")
_KEEP_THE_UNIT = ("add", "sub", "neg", "abs", "min", "max")
_SMALL_FACTOR = 12
_DEEPEST = 8


def is_in_radians(nodes: Sequence[Node], node: int, inputs: Container[int], depth: int = 0) -> bool:
    """Whether a term comes from an inverse function or from one of these inputs, unconverted."""
    op, args, _ = nodes[node]
    if op in _GIVE_RADIANS or node in inputs:
        return True
    factors = [abs(nodes[arg].value) for arg in args if nodes[arg].op == "constant"]
    is_multiple = op in ("mul", "div") and any(
        1 / _SMALL_FACTOR < f < _SMALL_FACTOR for f in factors
    )
    if depth == _DEEPEST or not (op in _KEEP_THE_UNIT or is_multiple):
        return False
    return any(is_in_radians(nodes, arg, inputs, depth + 1) for arg in args)


def is_in_per_cent(nodes: Sequence[Node], node: int, depth: int = 0) -> bool:
    """Whether it is a product with the factor 100, as in `100*(x - 5)/5`."""
    op, args, _ = nodes[node]
    if op == "mul" and Node("constant", (), 100.0) in (nodes[args[0]], nodes[args[1]]):
        return True
    if depth == _DEEPEST or op not in ("mul", "div", "neg", "abs"):
        return False
    return any(is_in_per_cent(nodes, arg, depth + 1) for arg in (args if op == "mul" else args[:1]))
