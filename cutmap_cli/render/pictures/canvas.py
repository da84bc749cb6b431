"""The look that all figures share, and their way into a file."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import printable

INK, GREY, BLUE, RED, GREEN, ORANGE = (
    "#1c2430",
    "#6b7480",
    "#1f66b3",
    "#c42b1c",
    "#1e7f4f",
    "#d9820b",
)
PALE_BLUE, PALE_YELLOW, PALE_RED, LIGHT_GREEN = "#cfe2f5", "#fbf0cc", "#fbe4e0", "#6fc796"

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "cutmap",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, str | None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are made and saved in here, whatever the user's matplotlibrc says."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with matplotlib.style.context(["default", _STYLE]), np.errstate(all="ignore"):
        yield


def saved(figure: Figure, format: str) -> tuple[bytes, bool]:
    """The file's content, the same for the same figure, and whether the font had every letter."""
    file = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(file, format=format, metadata=_UNDATED[format])
    return file.getvalue(), format == "svg" or not any("Glyph" in str(w.message) for w in caught)


def label(text: str, most: int = 36) -> str:
    return numbers.shortened(printable(text), most)


def tick_plainly(axis: Axis, most: int = 5) -> None:
    """Ticks such as 4.7k and 22n, with no offset or factor to look for elsewhere."""
    if axis.get_scale() == "log":
        axis.set_major_formatter(FuncFormatter(lambda value, _: numbers.compact(value)))
        axis.set_minor_formatter(NullFormatter())
        return
    low, high = axis.get_view_interval()
    span, size = abs(high - low), max(abs(low), abs(high))
    long = size > 1000 * span
    axis.set_major_locator(MaxNLocator(3 if long else most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda v, _: "0" if abs(v) < 1e-9 * span else numbers.compact(v, 12))
    )
