"""The settings under `algorithm:`.

The loader and the JSON Schema are both derived from these fields: from their types, and from
the metadata keys `help`, `minimum`, `maximum`, `above` and `below`. A field is a bool, int,
float or Literal of strings. One that may be None is then chosen to suit the problem.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

_T = TypeVar("_T")


def _setting(default: _T, meaning: str, **limits: float) -> _T:
    return field(default=default, metadata={"help": meaning, **limits})


@dataclass(frozen=True)
class Algorithm:
    """How `solve` searches."""

    method: Literal["guided", "classic", "boundary", "box"] = _setting(
        "guided", "The search method."
    )
    seed: int = _setting(0, "The seed of every random choice.", minimum=0)
    max_iterations: int | None = _setting(None, "The most iterations of the loop.", minimum=1)
    proof_effort: float = _setting(
        1.0, "The work that a proof may take: 1 is about 20 s, 0 tries none.", minimum=0
    )
