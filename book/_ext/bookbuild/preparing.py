"""Runs inside a chapter's kernel, before its first cell."""

import gc
from typing import Any

from IPython.core.getipython import get_ipython

LABELS = "application/vnd.refimpl.labels+json"  # {the label of a matplotlib figure: its file}


def collect_seldom() -> None:
    """Matplotlib, numba and Sphinx make many lasting objects, which each collection would walk."""
    gc.set_threshold(100_000, 10, 10)


def prepare() -> None:
    """Save time, and let a figure's label travel with its picture."""
    collect_seldom()
    shell: Any = get_ipython()
    shell.display_formatter.mimebundle_formatter.for_type_by_name(
        "matplotlib.figure", "Figure", lambda figure: {LABELS: {figure.get_label(): ""}}
    )
