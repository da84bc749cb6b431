"""The cut map: regions, cuts, the path of the search and the tolerance box, in each slice."""

import math
import textwrap
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon

from cutmap_cli.arrays import Floats
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render.pictures import canvas
from cutmap_cli.studies.views.plane import extent
from cutmap_cli.studies.views.regions import Regions
from cutmap_cli.studies.views.slices import LONG_SEARCH, Slice, Slices

_Legend = dict[str, Artist]
_LETTERS_PER_INCH = 14
_LINE_BOX = np.array([0.4, 0.6])
"""Where the box stands in the picture of a single parameter."""


def figure(found: Slices, *, titled: bool = True) -> Figure:
    """With `titled`, the figure holds its own title and caption."""
    count = len(found.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = {1: 7.6, 2: 8.4}.get(columns, 10.5 if titled else 8.4)
    height = 4.7 if count == 1 else 0.92 * rows * width / columns + 0.9
    if count == 1 and found.panels[0].plane.is_line:
        height = 2.6
    picture = Figure(figsize=(width, height + 0.7 * titled))
    legend: _Legend = {}
    for index, panel in enumerate(found.panels):
        legend |= _draw(picture.add_subplot(rows, columns, index + 1), found.problem, panel)
    if count == 1:
        place: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (1.02, 1),
            "borderaxespad": 0,
        }
        picture.axes[0].legend(legend.values(), legend.keys(), labelspacing=0.9, **place)
    else:
        names = [name.replace("\n", " ") for name in legend]
        picture.legend(legend.values(), names, loc="outside lower center", ncols=3 if titled else 2)
    if titled:
        _entitle(picture, found, int(width * _LETTERS_PER_INCH))
    return picture


def caption(found: Slices) -> str:
    """What the picture rests on, and what it leaves out."""
    sentences = []
    if not all(panel.plane.is_whole for panel in found.panels):
        what = "Slices" if len(found.panels) > 1 else "A slice"
        sentences.append(
            f"{what} through the design, with the other parameters at the middle of their "
            "tolerances. G allows for those tolerances too."
        )
        if any(len(panel.path) for panel in found.panels):
            sentences.append("The path and the failing parts are projections.")
    grids = [panel.regions.grid for panel in found.panels if panel.regions]
    if grids:
        sentences.append(f"Regions are estimates, from a grid of {min(grids)} points a side.")
    mapped = [(panel, panel.regions) for panel in found.panels if panel.regions]
    lacking = [_is_out_of_view(panel, regions.solutions) for panel, regions in mapped]
    if mapped and all(_is_out_of_view(panel, regions.feasible) for panel, regions in mapped):
        sentences.append("No part in view passes as it is built.")
    if any(lacking):
        sentences.append(f"No point of G is in view{'' if all(lacking) else ' in some slices'}.")
    return " ".join(sentences)


def _is_out_of_view(panel: Slice, field: Floats | None) -> bool:
    if field is None or panel.regions is None:
        return False
    x, y, low, high = panel.regions.x, panel.regions.y, panel.plane.low, panel.plane.high
    rows = panel.plane.is_line | ((low[1] <= y) & (y <= high[1]))
    return not (field[rows][:, (low[0] <= x) & (x <= high[0])] >= 0).any()


def _entitle(picture: Figure, found: Slices, letters: int) -> None:
    lines = textwrap.wrap(caption(found), letters)
    height = picture.get_figheight()
    title = canvas.label(found.problem.name, letters * 6 // 10)
    picture.text(0.012, 1 - 0.1 / height, title, va="top", size=12, weight="bold")
    picture.text(0.012, 1 - 0.36 / height, "\n".join(lines), va="top", color=canvas.GREY)
    top = 1 - (0.42 + 0.16 * len(lines)) / height
    picture.set_layout_engine("constrained", rect=(0, 0, 1, top))


def _draw(axes: Axes, problem: Problem, panel: Slice) -> _Legend:
    plane = panel.plane
    legend = _regions(axes, panel.regions) if panel.regions else {}
    legend |= _cuts(axes, panel) | _search(axes, panel) | _design(axes, panel)
    axes.set_xlim(plane.low[0], plane.high[0])
    axes.set_ylim((0, 1) if plane.is_line else (plane.low[1], plane.high[1]))
    for axis, index in zip((axes.xaxis, axes.yaxis), plane.axes, strict=True):
        parameter = problem.parameters[index]
        unit = f" ({canvas.label(parameter.unit, 10)})" if parameter.unit else ""
        axis.set_label_text(canvas.label(parameter.name, 24) + unit)
        canvas.tick_plainly(axis)
    axes.yaxis.set_visible(not plane.is_line)
    return legend


def _regions(axes: Axes, regions: Regions) -> _Legend:
    legend: _Legend = {}
    for name, field, fill, edge in (
        (
            "tunable region: parts\nthat pass after tuning",
            regions.tunable,
            canvas.PALE_YELLOW,
            canvas.ORANGE,
        ),
        ("F: parts that pass", regions.feasible, canvas.PALE_BLUE, canvas.BLUE),
        (
            "G: nominals at which\nevery part passes",
            regions.solutions,
            canvas.LIGHT_GREEN,
            canvas.GREEN,
        ),
    ):
        if field is None:
            continue
        legend[name] = Patch(facecolor=fill, edgecolor=edge, linewidth=0.8)
        # A margin of exactly 0 passes.
        field = np.where(field >= 0, field + 1e-12, field)
        if field.max() > 0:
            axes.contourf(regions.x, regions.y, field, [0, field.max() + 1], colors=[fill])
        if field.max() > 0 > field.min():
            lines = axes.contour(regions.x, regions.y, field, [0], colors=[edge], linewidths=0.8)
            lines.set_zorder(1)
    return legend


def _cuts(axes: Axes, panel: Slice) -> _Legend:
    legend: _Legend = {}
    shade = 0.13 if len(panel.cuts) < 5 else 0.045
    for outline, active in panel.cuts:
        if panel.plane.is_line:
            outline = _corners(np.array([outline[:, 0].min(), outline[:, 0].max()]), _LINE_BOX)
        shape = Polygon(
            outline,
            facecolor=(canvas.GREY, shade if active else 0),
            edgecolor=(canvas.GREY, 1 if len(panel.cuts) < 5 else 0.55),
            linewidth=0.7,
            linestyle="-" if active else ":",
        )
        legend["cut: nominals ruled out" if active else "dropped cut"] = axes.add_patch(shape)
    return legend


def _search(axes: Axes, panel: Slice) -> _Legend:
    legend: _Legend = {}
    path, failing = (_placed(panel, points) for points in (panel.path, panel.failing))
    path = np.array([point for point, _ in groupby(path.tolist())])
    long = len(path) > LONG_SEARCH
    if len(path):
        look: dict[str, Any] = {"ms": 2, "lw": 0.3 if panel.plane.is_whole else 0, "alpha": 0.45}
        look = look if long else {"ms": 3, "lw": 0.8}
        (legend["path of the search, xₖ"],) = axes.plot(
            *path.T, "o-", c=canvas.INK, zorder=2, **look
        )
        (legend["start, x₀"],) = axes.plot(*path[0], "o", c=canvas.INK, mfc="white", ms=7, zorder=4)
    if len(failing):
        look = {"ms": 3, "mew": 0.7, "alpha": 0.45} if long else {"ms": 5, "mew": 1.3, "zorder": 5}
        (legend["failing part, yₖ"],) = axes.plot(*failing.T, "x", c=canvas.RED, **look)
    return legend


def _design(axes: Axes, panel: Slice) -> _Legend:
    plane, legend = panel.plane, _Legend()
    box, reach = (
        ends[:, plane.axes] for ends in (np.array(plane.design.box), extent(plane.design))
    )
    outlines = [("tolerance box", box, "-")]
    if (reach != box).any():
        outlines.append(("reach of the tuning", reach, "--"))
    for name, ends, style in outlines:
        corners = _corners(ends[:, 0], _LINE_BOX if plane.is_line else ends[:, 1])
        width = 1.5 if style == "-" else 0.9
        shape = Polygon(corners, fill=False, color=canvas.INK, ls=style, lw=width, zorder=3)
        legend[name] = axes.add_patch(shape)
    nominal = _placed(panel, plane.design.nominal[None, plane.axes])[0]
    legend["design"] = axes.plot(
        *nominal, "*", color=canvas.INK, markerfacecolor="white", markersize=9, zorder=6
    )[0]
    return legend


def _placed(panel: Slice, points: Floats) -> Floats:
    if not panel.plane.is_line:
        return points
    return np.column_stack([points[:, 0], np.full(len(points), _LINE_BOX.mean())])


def _corners(x: Floats, y: Floats) -> Floats:
    return np.column_stack([x[[0, 1, 1, 0]], y[[0, 0, 1, 1]]])
