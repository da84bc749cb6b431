"""How far the next step may go."""

from dataclasses import dataclass

FIRST_RADIUS = 8.0
"""In tolerances: a few boxes away, the same parts are usually still the worst."""


@dataclass
class TrustRegion:
    """A radius in tolerances, which follows how well steps keep their promises."""

    radius: float = FIRST_RADIUS
    growth: float = 4.0
    patience: int = 1
    """The poor steps in a row that leave it alone, since each has brought a new scenario."""
    _misses: int = 0

    def update(self, length: float, promised: float, gained: float) -> None:
        """Judge a step of this length by the fall in cost that was predicted, and that came."""
        if gained > 0.1 * promised:
            self._misses = 0
            if gained > 0.5 * promised and length > 0.9 * self.radius:
                self.radius *= self.growth
        else:
            self._misses += 1
            if self._misses > self.patience:
                self.radius = min(length, self.radius) / 3
