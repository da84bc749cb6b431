"""How the work of expanding is shared among constraints, so that too much is refused early."""

from collections.abc import Container, Iterable, Mapping
from graphlib import TopologicalSorter

from cutmap_cli.expressions.definitions import Definition
from cutmap_cli.expressions.syntax import Tree


class Forecast:
    """Sizes of expressions with their definitions written out. What repeats counts once."""

    def __init__(self, definitions: Mapping[str, Definition], most: int) -> None:
        """No expression counts for more than `most`."""
        self._definitions, self._most = definitions, most
        self._shapes: dict[tuple[object, ...], int] = {}
        self._seen: set[int] = set()
        self._sizes: dict[str, int] = {}
        functions = {key: d for key, d in definitions.items() if d.arguments}
        calls = {
            key: {tree.key for tree in d.mentions() if tree.op == "call" and tree.key in functions}
            for key, d in functions.items()
        }
        for key in TopologicalSorter(calls).static_order():
            self._sizes[key] = self._size([functions[key].body], set(), (), 1)

    @property
    def largest_call(self) -> int:
        return max(self._sizes.values(), default=0)

    def size(self, sides: Iterable[Tree], swept: Container[str], rows: int) -> int:
        """Of the next constraint, without what it shares with those before it."""
        return self._size(sides, self._seen, swept, rows)

    def _size(self, roots: Iterable[Tree], seen: set[int], swept: Container[str], rows: int) -> int:
        once = each_row = 0
        pending = list(roots)
        while pending:
            shapes: dict[Tree, tuple[int, bool]] = {}
            for tree in reversed(list(pending.pop().walk())):
                below = [shapes[arg] for arg in tree.args]
                key = tree.op, tree.key, tree.numeral, *below
                shape = self._shapes.setdefault(key, len(self._shapes))
                varies = tree.key in swept or any(flag for _, flag in below)
                shapes[tree] = shape, varies
                if shape in seen and not varies:
                    continue
                seen.add(shape)
                size = 1 + self._sizes.get(tree.key, 0) if tree.args else 0
                once, each_row = once + size * (not varies), each_row + size * varies
                if tree.op == "name" and tree.key in self._definitions and seen is self._seen:
                    pending += [] if varies else [self._definitions[tree.key].body]
        return min(once, self._most) + min(each_row, self._most) * rows
