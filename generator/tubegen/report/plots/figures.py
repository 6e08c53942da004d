"""Makes and saves figures in one style. Users' names are never read as TeX."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

Drawing = Callable[[Figure], None]

COLORS = ("#1f63b5", "#e07b00", "#2a9d6f", "#8a5fbf", "#a0652d", "#d1569a")
LIMIT_COLOR = "#c62828"
SOFT_LIMIT_COLOR = "#a0652d"

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.hashsalt": "tubegen",
}


def shown(draw: Drawing) -> Figure:
    """A figure that `pyplot.show()` opens and a notebook displays."""
    from matplotlib import pyplot

    with matplotlib.rc_context(_STYLE):
        figure = pyplot.figure(layout="constrained")
        try:
            draw(figure)
        except BaseException:
            pyplot.close(figure)
            raise
    if "inline" in matplotlib.get_backend():
        pyplot.close(figure)  # or the notebook displays it twice: as the cell's value, and as an open figure
    return figure


def rendered(draw: Drawing, format: str) -> bytes:
    """The content of an image file. It needs no screen and has no time stamp."""
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if format == "svg":  # text stays text, which the viewer can set in any script
            matplotlib.rcParams.update({"svg.fonttype": "none"})
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(image, format=format, dpi=130, metadata=undated)
    return image.getvalue()


def as_data_url(draw: Drawing) -> str:
    """For a page that needs no other file."""
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(draw, "svg")).decode("ascii")
