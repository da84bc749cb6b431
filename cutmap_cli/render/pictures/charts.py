"""The small charts of a report: histograms against limits, and envelopes against masks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cutmap_cli.arrays import Floats
from cutmap_cli.render.pictures import canvas
from cutmap_cli.studies.views.spread import Envelope, Histogram

_BINS = 40
_OUTLYING = 6.0
"""A value further from the quartiles than so many times their distance has no bar."""


def histogram(found: Histogram) -> tuple[Figure, int]:
    """The chart, and how many values it has no bar for: undefined, infinite or far out."""
    picture = Figure(figsize=(3.9, 2.0))
    axes = picture.add_subplot()
    values = np.concatenate(list(found.series.values()))
    limits = [limit for limit in (found.low, found.high) if np.isfinite(limit)]
    bulk = _bulk(values[np.isfinite(values)])
    low, high = _window(np.concatenate([bulk, limits]))
    least, most = _window(bulk, 0.0) if len(bulk) else (low, high)
    bins = min(_BINS, 4 + len(bulk) ** 0.5)
    step = max((most - least) / bins, (high - low) / (4 * _BINS))
    # A limit falls on an edge, so that no bar holds parts from both sides of it.
    origin = min(limits, key=lambda limit: abs(limit - (least + most) / 2))
    if len(limits) == 2 and found.high - found.low > step:
        step = (found.high - found.low) / round((found.high - found.low) / step)
    first, last = np.floor((low - origin) / step), np.ceil((high - origin) / step)
    edges = origin + step * np.arange(first, last + 1)
    left_out = 0
    for (name, series), colour in zip(
        found.series.items(), (canvas.BLUE, canvas.GREY), strict=False
    ):
        shown = series[(edges[0] <= series) & (series <= edges[-1])]
        left_out = max(left_out, len(series) - len(shown))
        fails = (shown < found.low) | (shown > found.high)
        # A value on an upper limit passes, and so belongs to the bar below it.
        shown = np.where(fails, shown, shown.clip(max=found.high - step / 2))
        for chosen, fill, text in ((~fails, colour, name), (fails, canvas.RED, "")):
            counts = np.histogram(shown[chosen], edges)[0]
            axes.stairs(counts, edges, fill=True, color=fill, alpha=0.85, label=text)
    for limit, beyond in ((found.low, low), (found.high, high)):
        if np.isfinite(limit):
            axes.axvspan(limit, beyond, color=canvas.PALE_RED, linewidth=0, zorder=0)
            axes.axvline(limit, color=canvas.RED, linewidth=1.2)
    axes.set_xlim(low, high)
    axes.set_ylim(0, max(1.0, axes.get_ylim()[1]) * (1.25 if len(found.series) > 1 else 1))
    if len(found.series) > 1:
        axes.legend(ncols=2, loc="upper center", borderpad=0, handlelength=1)
    _finish(axes, _with_unit(found.label, found.unit, 40), "parts")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return picture, left_out


def envelopes(found: Sequence[Envelope]) -> Figure:
    """One constraint's envelope, or those of several that limit the same response."""
    picture = Figure(figsize=(3.9, 2.4) if len(found) == 1 else (8.0, 2.8))
    axes = picture.add_subplot()
    x = np.concatenate([one.x for one in found])
    if x.min() > 0 and x.max() > 30 * x.min():
        axes.set_xscale("log")
    heights = np.concatenate([[one.least, one.most, one.low, one.high] for one in found], axis=1)
    bottom, top = _window(heights[np.isfinite(heights)], 0.15)
    for one in found:
        (_band if one.continuous else _bars)(axes, one, bottom, top)
    axes.set_ylim(bottom, top)
    axes.margins(x=0.0 if all(one.continuous for one in found) else 0.07)
    _finish(
        axes, canvas.label(found[0].variable, 40), _with_unit(found[0].label, found[0].unit, 24)
    )
    return picture


def _band(axes: Axes, one: Envelope, bottom: float, top: float) -> None:
    for limit, beyond in ((one.low, bottom), (one.high, top)):
        axes.fill_between(one.x, limit, beyond, color=canvas.PALE_RED, linewidth=0)
        axes.plot(one.x, limit, color=canvas.RED, linewidth=1.2)
    least, most = one.least.clip(bottom, top), one.most.clip(bottom, top)
    axes.fill_between(one.x, least, most, color=canvas.BLUE, alpha=0.35, linewidth=0.6)
    axes.plot(one.x, one.nominal.T, color=canvas.INK, linewidth=1)


def _bars(axes: Axes, one: Envelope, bottom: float, top: float) -> None:
    """Nothing is drawn between the listed values, since nothing is required there."""
    width = float(np.clip(160 / len(one.x), 0.6, 6))
    for limit, beyond in ((one.low, bottom), (one.high, top)):
        x, limit = one.x[np.isfinite(limit)], limit[np.isfinite(limit)]
        axes.vlines(x, limit, beyond, color=canvas.PALE_RED, linewidth=2 * width, zorder=0)
        axes.plot(x, limit, "_", color=canvas.RED, markersize=2 * width, markeredgewidth=1.4)
    least, most = one.least.clip(bottom, top), one.most.clip(bottom, top)
    axes.vlines(one.x, least, most, color=canvas.BLUE, alpha=0.5, linewidth=width)
    axes.plot(one.x, one.nominal.T, ".", color=canvas.INK, markersize=max(1.5, 0.7 * width))


def _with_unit(label: str, unit: str, most: int) -> str:
    return canvas.label(label, most) + (f" ({canvas.label(unit)})" if unit else "")


def _finish(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    axes.spines[["top", "right"]].set_visible(False)
    canvas.tick_plainly(axes.xaxis)
    canvas.tick_plainly(axes.yaxis, 4)


def _bulk(values: Floats) -> Floats:
    if not len(values):
        return values
    first, third = np.quantile(values, [0.25, 0.75])
    reach = _OUTLYING * (third - first) or np.inf
    return values.compress((first - reach <= values) & (values <= third + reach))


def _window(values: Floats, padding: float = 0.07) -> tuple[float, float]:
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low <= 1e-11 * size:
        return low - (0.01 * size or 1.0), high + (0.01 * size or 1.0)
    return low - padding * (high - low), high + padding * (high - low)
