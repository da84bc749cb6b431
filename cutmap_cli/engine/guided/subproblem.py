"""The smooth problem of step 1: the stored worst cases and H, around one design."""

from dataclasses import dataclass

import numpy as np

from cutmap_cli.arrays import Bools, Floats
from cutmap_cli.engine.cases import Cases, Linearised
from cutmap_cli.engine.guided.exclusions import Face
from cutmap_cli.engine.state import State
from cutmap_cli.problem.design import Design

_FAR = 1e6
_NOMINAL_CLEARANCE = 1e-7
_DECADES = 1.5
"""A nominal with a relative tolerance moves no further, or the rows' scales would be stale."""


@dataclass(frozen=True, eq=False)
class Margins:
    """Margins in tolerances, and their derivatives by the variables."""

    values: Floats
    jacobian: Floats


class Space:
    """The free coordinates around a design, and the nominal constraints on them."""

    def __init__(self, state: State, design: Design) -> None:
        coordinates = state.coordinates
        self._state = state
        self.free = np.flatnonzero(coordinates.free & (coordinates.low < coordinates.high))
        self.low, self.high = coordinates.low[self.free], coordinates.high[self.free]
        self._centre = coordinates.centre(design.nominal)
        self.start = np.clip(self._centre[self.free], self.low, self.high)
        self._scales: Floats | float = 1.0
        first = self.nominal_margins(self.start)
        size = abs(first.jacobian).sum(axis=1)
        self._scales = np.where(size > 0, size, 1.0)

    def centre(self, variables: Floats) -> Floats:
        centre = self._centre.copy()
        centre[self.free] = variables[: len(self.free)]
        return centre

    def design(self, variables: Floats) -> Design:
        return self._state.design_at(self.centre(variables))

    def slope(self, design: Design) -> Floats:
        """The derivative of each free nominal by its coordinate."""
        return self._state.coordinates.slope(design.nominal)[self.free]

    def nominal_margins(self, variables: Floats) -> Margins:
        """H, held a little inside so that rounding does not break it."""
        if not self._state.problem.nominal_requirements.rows:
            return Margins(np.empty(0), np.empty((0, len(variables))))
        design = self.design(variables)
        values, slopes = self._state.evaluator.nominal_margins(design.nominal)
        jacobian = np.zeros((len(values), len(variables)))
        jacobian[:, : len(self.free)] = slopes[:, self.free] * self.slope(design)
        clearance = _NOMINAL_CLEARANCE * jacobian.any(axis=1)
        scaled = np.clip(values, -1e300, 1e300) / np.maximum(self._scales, abs(values) / _FAR)
        return Margins(np.nan_to_num(scaled) - clearance, (jacobian.T / self._scales).T)


class Subproblem:
    """The variables are the free coordinates, then the settings of all cases.

    Each row is divided by how much it changes over one tolerance, so that rows in any units
    compare. A design's *level* is its least such margin: at 0.2 its tolerances could grow by
    about 20 %.
    """

    def __init__(self, state: State, cases: Cases, design: Design, drop: Floats) -> None:
        self._cases = cases
        self.space = space = Space(state, design)
        self.faces: list[Face] = []
        self.start = np.concatenate([space.start, cases.settings.ravel()])
        ends = np.ones(cases.settings.size)
        self.stride = stride = _DECADES * state.coordinates.decade[space.free]
        self.low = np.concatenate([np.maximum(space.low, space.start - stride), -ends])
        self.high = np.concatenate([np.minimum(space.high, space.start + stride), ends])
        first = cases.linearise(design)
        self._last = self.start.tobytes(), design, first
        self.scales = _row_scales(state, cases, design, first, drop)

    def margins(self, variables: Floats) -> Margins:
        """The pairs, then the faces."""
        count, key = len(self.space.free), variables.tobytes()
        if key != self._last[0]:
            design = self.space.design(variables)
            self._last = key, design, self._cases.linearise(design, variables[count:])
        _, design, local = self._last
        scales = self.scales[self._cases.row]
        by_centre = local.by_nominal[:, self.space.free] * self.space.slope(design)
        with np.errstate(over="ignore"):
            values = np.clip(local.margins / scales, -_FAR, _FAR)
            jacobian = np.hstack([by_centre, local.by_setting]) / scales[:, None]
        faces = self.face_margins(self.faces, variables)
        return Margins(
            np.concatenate([values, faces.values]),
            np.vstack([np.clip(jacobian, -_FAR, _FAR), faces.jacobian]),
        )

    def face_margins(self, faces: list[Face], variables: Floats) -> Margins:
        centre = self.space.centre(variables)
        jacobian = np.zeros((len(faces), len(variables)))
        for index, face in enumerate(faces):
            jacobian[index, : len(self.space.free)] = face.sign * (self.space.free == face.axis)
        values = [face.sign * (centre[face.axis] - face.position) - 1 for face in faces]
        return Margins(np.array(values), jacobian)

    def movable(self, supports: Bools) -> Bools:
        """Which of the margins a free nominal has any say in."""
        pairs = supports[self._cases.row][:, self.space.free].any(axis=1)
        return np.concatenate([pairs, np.ones(len(self.faces), dtype=bool)])

    def by_row(self, variables: Floats) -> Floats:
        """The least margin of each row's pairs; infinite for a row that has none."""
        least = np.full(len(self.scales), np.inf)
        np.minimum.at(least, self._cases.row, self.margins(variables).values[: len(self._cases)])
        return least


def _row_scales(
    state: State, cases: Cases, design: Design, local: Linearised, drop: Floats
) -> Floats:
    """The slope at each row's worst case, or the fall towards it where that is a valley's floor."""
    coordinates = state.coordinates
    exact = coordinates.free & (coordinates.width == 0)
    steps = np.where(
        exact, coordinates.slope(design.nominal), design.tolerance.reach(design.nominal)
    )
    slopes = abs(local.by_part * steps).sum(axis=1)
    slopes = np.where(slopes > 0, slopes, abs(local.by_setting).sum(axis=1))
    finite = np.where(np.isfinite(local.margins), abs(local.margins), 0.0)
    scales, sizes = np.zeros(len(drop)), np.zeros(len(drop))
    worst_last = np.argsort(-np.where(np.isfinite(local.margins), local.margins, np.inf))
    scales[cases.row[worst_last]] = slopes[worst_last]
    sizes[cases.row[worst_last]] = finite[worst_last]
    scales = np.maximum(np.maximum(scales, drop / 2), sizes * 10 / _FAR)
    return np.where((scales > 0) & (scales < np.inf), scales, 1.0)
