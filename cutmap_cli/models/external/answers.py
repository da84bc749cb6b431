"""A model's replies, held to what the problem file needs of them."""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import numpy as np

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.child.messages import WARNINGS, Reply, Value
from cutmap_cli.models.external.worker import PieceReply
from cutmap_cli.problem.problem import Model, Output


def output_key(model: Model, output: Output) -> str:
    """The name under which the model delivers an output."""
    return output.name.lower() if model.kind == "spice" else output.name


def each_point(reply: Reply, size: int) -> Iterator[Reply]:
    """A reply for several points, taken apart."""
    if size == 1:
        yield reply
        return
    for values in zip(*(column.tolist() for column in reply.outputs.values()), strict=True):
        yield Reply(dict(zip(reply.outputs, values, strict=True)))


def unknown_output(output: Output, offered: list[str], what: str) -> ModelError:
    """The error for a name in the problem file that the model does not know."""
    folded = {name.lower(): name for name in offered}
    near = get_close_matches(output.name.lower(), folded, 1)
    near += [name for name in folded if name.startswith(f"{output.name.lower()}_")]
    hint = f"did you mean `{folded[near[0]]}`?" if near else ""
    listed = ", ".join(offered[:12]) + (", ..." if len(offered) > 12 else "")
    message = f"`{output.name}` is not {what}, which has {listed or 'none'}"
    return ModelError(message, output.place, hint)


class Answers:
    """The outputs and the faults of a batch, filled in as the replies come."""

    def __init__(self, model: Model, count: int) -> None:
        self._model = model
        self._wanted = [(output_key(model, output), output) for output in model.outputs]
        self.outputs = np.full((count, len(model.outputs)), np.nan)
        self.faults: dict[int, str] = {}
        self.unusable: dict[int, Reply] = {}
        """The replies that show no working model: all faults but NaN, which is an answer."""
        self.warnings: dict[int, str] = {}
        """What the simulator warned of, by row, one warning a line."""
        self.begun = 0
        self.abandoned = False

    def take(self, places: Any, outcome: PieceReply) -> None:
        """Record an outcome. `places` says where in the batch the points it counts from are."""
        start, size, reply = outcome
        self.begun += size
        if reply is None:
            self.abandoned = True
            return
        rows = places[start : start + size]
        if size > 1 and self._sound(reply):
            for column, (key, _) in enumerate(self._wanted):
                self.outputs[rows, column] = reply.outputs[key]
            return
        for row, single in zip(rows, each_point(reply, size), strict=False):
            self._take_one(int(row), single)

    def refusal(self, row: int, tries: int) -> ModelError:
        """Why a model that has never worked cannot be used, from its reply at this row."""
        reply, model = self.unusable[row], self._model
        for key, output in [] if reply.fault else self._wanted:
            if key not in reply.outputs and model.kind != "spice":
                return unknown_output(output, list(reply.outputs), "an output of the model")
            if complaint := self._complaint(output, reply.outputs.get(key), reply.note):
                return ModelError(f"at all {tries} points tried, {complaint}", output.place)
        return ModelError(
            f"the model failed at all {tries} points tried: {reply.fault}", model.place
        )

    def _sound(self, reply: Reply) -> bool:
        columns = ((reply.outputs[key], output.boolean) for key, output in self._wanted)
        return all(
            (boolean or values.all())
            if values.dtype == bool
            else not (boolean or np.isnan(values).any())
            for values, boolean in columns
        )

    def _take_one(self, row: int, reply: Reply) -> None:
        values, fault, undefined = [], reply.fault, ""
        for key, output in self._wanted:
            value: Any = reply.outputs.get(key)
            values.append(value)
            if value != value:
                undefined = undefined or f"`{output.name}` is NaN"
            elif type(value) is not float or output.boolean:
                fault = fault or self._complaint(output, value, reply.note)
        if WARNINGS in reply.outputs:
            self.warnings[row] = reply.outputs[WARNINGS]
        if fault:
            self.unusable[row] = reply
        if fault or undefined:
            self.faults[row] = fault or undefined
        else:
            self.outputs[row] = values

    def _complaint(self, output: Output, value: Value | None, note: str) -> str:
        if value is None:
            return f"`{output.name}` did not come back" + (f": {note}" if note else "")
        if isinstance(value, str):
            needed = "true or false" if output.boolean else "a real number"
            return f"`{output.name}` is {value}, not {needed}"
        if value is False and not output.boolean:  # Models return it where they have no answer.
            return f"`{output.name}` is false, not a real number"
        logical = isinstance(value, bool) or (self._model.kind == "spice" and value in (0, 1))
        if output.boolean and not logical and not math.isnan(value):
            return (
                f"`{output.name}` is the number {value:g}, but a constraint without "
                "`<=` or `>=` needs true or false"
            )
        return ""
