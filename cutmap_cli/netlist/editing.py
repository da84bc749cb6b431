"""Changes to single instances. A subcircuit is copied for each instance that differs."""

from collections.abc import Sequence
from dataclasses import replace

from cutmap_cli.netlist.cards import Card, Netlist, rewritten
from cutmap_cli.netlist.fields import positional
from cutmap_cli.netlist.scopes import CircuitLevel


class Edits:
    """Collects the changes to a netlist, by the scope and the card as it was read."""

    def __init__(self, top: CircuitLevel) -> None:
        self._top = top
        self._changes: dict[CircuitLevel, dict[Card, list[Card]]] = {top: {}}

    def now(self, scope: CircuitLevel, card: Card) -> Card:
        """A card as it stands after the changes so far."""
        return self._changes.get(scope, {}).get(card, [card])[-1]

    def before(self, scope: CircuitLevel, card: Card) -> list[Card]:
        """The cards that were put before this one."""
        return self._changes.get(scope, {}).get(card, [])[:-1]

    def put(
        self, scope: CircuitLevel, card: Card, new: Card, before: Sequence[Card] | None = None
    ) -> None:
        outer: CircuitLevel | None = scope
        while outer is not None:
            self._changes.setdefault(outer, {})
            outer = outer.parent
        self._changes[scope][card] = [*(before or self.before(scope, card)), new]

    def applied(self) -> Netlist:
        copies: dict[tuple[str, object], list[Card]] = {}
        for scope in sorted(self._changes, key=lambda scope: -len(scope.path)):
            if scope.caller is not None:
                outer, instance, definition = scope.caller
                name = "_".join([definition.words[1], *scope.path])
                body = self._body(scope, definition.body[:-1])
                body += (definition.body[-1].saying(".ends"),)
                copy = Card(renamed(definition, 1, name).text, definition.place, body)
                copies.setdefault((definition.text, definition.place), []).append(copy)
                instance_now = self.now(outer, instance)
                last = len(positional(instance_now)) - 1
                self.put(outer, instance, renamed(instance_now, last, name))

        def with_copies(card: Card) -> list[Card]:
            own = copies.get((card.text, card.place), ()) if card.name == ".subckt" else ()
            return [card, *(replace(c, body=rewritten(c.body, with_copies)) for c in own)]

        netlist = replace(self._top.netlist, cards=self._body(self._top, self._top.body))
        return netlist.edited(with_copies) if copies else netlist

    def _body(self, scope: CircuitLevel, cards: tuple[Card, ...]) -> tuple[Card, ...]:
        changes = self._changes[scope]
        return rewritten(cards, lambda card: changes.get(card, [card]))


def renamed(card: Card, position: int, word: str) -> Card:
    """The card with another word at this position."""
    return card.saying(" ".join([*card.words[:position], word, *card.words[position + 1 :]]))
