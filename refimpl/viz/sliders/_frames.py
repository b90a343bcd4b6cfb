"""Turn one call of a drawing function into pixels, leaving no figure open."""

import base64
import io
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw = Callable[..., "Figure | None"]

DPI = 160
SCALE = 100 / DPI  # from a frame's pixels to the page's, at the 100 an inch of other figures


@dataclass(frozen=True)
class Frame:
    """A picture on white, and the label of its figure."""

    picture: Image.Image
    label: str


def draw_frame(draw: Draw, values: Mapping[str, Any]) -> Frame:
    """Call ``draw(**values)`` and return its picture."""
    from matplotlib.figure import Figure

    already_open = _open_figures()
    figure = None
    try:
        figure = draw(**values)
        if figure is None and _open_figures():
            figure = sys.modules["matplotlib.pyplot"].gcf()
        if not isinstance(figure, Figure):
            raise TypeError(
                "draw must return a matplotlib Figure or leave one open in pyplot (without "
                f"calling plt.show), but it returned {type(figure).__name__}"
            )
        return _rasterise(figure)
    except Exception as error:
        error.add_note("while drawing " + ", ".join(f"{k}={v}" for k, v in values.items()))
        raise
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            if isinstance(figure, Figure):
                pyplot.close(figure)
            for number in _open_figures() - already_open:
                pyplot.close(number)


def _open_figures() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    return set(pyplot.get_fignums()) if pyplot else set()


def _rasterise(figure: "Figure") -> Frame:
    """Draw the whole figure, and whatever sticks out of it.

    A tight box would follow the tick labels, and the axes would shift from frame to frame.
    """
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.transforms import Bbox

    figure.set(dpi=DPI, facecolor="white")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # once, where savefig would draw twice
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    page = figure.bbox_inches
    whole = Bbox.union([page, figure.get_tightbbox()])
    if max(whole.width - page.width, whole.height - page.height) > 0.02:
        file, box = io.BytesIO(), whole.padded(0.05)
        with rc_context({"savefig.transparent": False}):
            figure.savefig(file, format="tiff", dpi=DPI, facecolor="white", bbox_inches=box)
        picture = Image.open(file)
    return Frame(picture.convert("RGB"), str(figure.get_label()))


def encode(picture: Image.Image, **options: Any) -> str:
    """Return a picture's file, in base 64."""
    file = io.BytesIO()
    picture.save(file, **options)
    return base64.b64encode(file.getvalue()).decode()
