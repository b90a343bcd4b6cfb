"""The look that the book's figures share."""

from typing import Any

import matplotlib as mpl
from matplotlib import rcsetup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

#: Okabe and Ito's colour-blind-safe palette: orange, sky blue, green, vermilion, blue, purple
#: and yellow.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7", "#F0E442")
WIDTH = 8.0  # of a figure that fills the page, in inches


def use_style() -> None:
    """Give later matplotlib figures the book's size, type and colour-blind-safe line colours."""
    on_white = [COLOURS[k] for k in (4, 3, 2, 0, 5, 1)]
    settings: Any = {
        "axes.prop_cycle": rcsetup.cycler(color=on_white),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        "axes.titley": 1.0,  # the search for a free place would take a fifth of the drawing
        "figure.constrained_layout.use": True,
        "figure.figsize": (WIDTH, 3.2),
        "font.size": 9,
        "legend.frameon": False,
    }
    mpl.rcParams.update(settings)


def add_colour_bar(ax: Axes, picture: ScalarMappable, label: str, *, place: int = 0) -> None:
    """Put a colour bar of the axes' own height on their right; `place` counts earlier bars."""
    bar = ax.figure.colorbar(picture, cax=ax.inset_axes((1.04 + 0.4 * place, 0, 0.045, 1)))
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def add_legend(ax: Axes, entries: list[Artist]) -> Figure:
    """Add entries to the one legend at the foot of the axes' figure, and return that figure."""
    parent: Any = ax.figure
    figure: Figure = parent.figure  # the whole figure, where the axes are in a subfigure
    if entries:
        handles: dict[Any, Any] = {}
        for old in [legend for legend in figure.legends if legend.get_gid() == "layers"]:
            handles |= {t.get_text(): h for t, h in zip(old.texts, old.legend_handles, strict=True)}
            old.remove()
        handles |= {entry.get_label(): entry for entry in entries}
        legend = figure.legend(
            handles.values(),
            handles.keys(),
            loc="outside lower center",
            ncols=max(int(figure.get_figwidth() / 1.6), 1),
            frameon=False,
            fontsize=9,
        )
        legend.set_gid("layers")
        for text in legend.texts:
            text.set_parse_math(False)
    return figure
