"""How hard step 2 looks: the truncation functions τ, σ and τ̄ (sections III.3 and V.3)."""

from cutmap_cli.engine.state import State
from cutmap_cli.errors import InputError

_FINEST_MESH = 100
_MOST_TRIM_POINTS = 2000
_MOST_POINTS = 4_000_000
"""Coordinates are held for all points of one box, so their number is capped."""


class Truncation:
    """The density of parts in a box, and the number of trim settings for each part."""

    def __init__(self, state: State) -> None:
        settings, exact = state.problem.algorithm, state.evaluator.exact
        self._settings, self._tuned = settings, bool(len(state.design.tuned))
        self._axes = max(1, len(state.design.varied))
        self.on_mesh = settings.sampling == "mesh"
        if self.on_mesh:
            self._step = 1
            first, last = settings.mesh, settings.max_mesh
            last = last or max(first, self._mesh_within(1_000_000 if exact else 1000))
        else:
            first = settings.points or (100 if exact else 25)
            self._step = first if settings.points_step is None else settings.points_step
            last = settings.max_points or max(first, 3200 if exact else 200)
        if self._greatest_density < 2:
            raise InputError(
                f"a mesh on {self._axes} tolerances has too many points",
                hint="set algorithm.sampling to random",
            )
        self._last = min(last, self._greatest_density)
        self.density = min(first, self._last)
        """σ on a mesh, else τ."""
        most = settings.max_trim_points or max(settings.trim_points, 65 if exact else 9)
        self._most_trim_points = min(most, _MOST_TRIM_POINTS)
        self.trim_points = min(settings.trim_points, self._most_trim_points)
        """τ̄."""
        self._held: set[str] = {"density", "trim_points"}
        """What the next iteration takes as it stands."""

    @property
    def _greatest_density(self) -> int:
        return self._mesh_within(_MOST_POINTS) if self.on_mesh else _MOST_POINTS // self._axes

    @property
    def finished(self) -> bool:
        """Whether a box without a failing part has been searched enough."""
        return self.density >= self._last

    @property
    def spacing(self) -> float:
        """The distance between neighbouring parts, in tolerances."""
        return 1 / self.density if self.on_mesh else float(self.density ** (-1 / self._axes))

    def advance(self, moved: bool) -> None:
        """Grow a little for a new design, and double for one that has not failed yet."""
        if "density" not in self._held:
            grown = self.density + self._step if moved else 2 * self.density
            self.density = min(grown, self._last)
        if "trim_points" not in self._held:
            grown = self.trim_points + self._settings.trim_points_step
            self.trim_points = min(grown, self._most_trim_points)
        self._held.clear()

    def set_density(self, density: int) -> None:
        """Fix τ or σ for the next search. Raises ValueError if it cannot be used."""
        least = 2 if self.on_mesh else 1
        if not least <= density <= self._greatest_density:
            raise ValueError(f"It has to be from {least} to {self._greatest_density:,}.")
        self.density, self._last = density, max(self._last, density)
        self._held.add("density")

    def set_trim_points(self, count: int) -> None:
        if count > _MOST_TRIM_POINTS:
            raise ValueError(f"It has to be from 1 to {_MOST_TRIM_POINTS:,}.")
        self.trim_points, self._most_trim_points = count, max(self._most_trim_points, count)
        self._held.add("trim_points")

    def effort(self) -> dict[str, int]:
        effort = {"sigma" if self.on_mesh else "tau": self.density}
        return effort | {"tau_bar": self.trim_points} if self._tuned else effort

    def _mesh_within(self, points: int) -> int:
        """The greatest σ whose mesh, of (2σ - 1)^n points, has no more than these."""
        finest = int((points ** (1 / self._axes) + 1) / 2)
        return finest if points == _MOST_POINTS else min(finest, _FINEST_MESH)
