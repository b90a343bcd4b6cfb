"""Sliders for the built book: range inputs over frames drawn ahead.

The frames travel inside the cell's output, so they are cached with it. The book's Sphinx
extension writes them beside the page, and ``book/_static/sliders.js`` switches between them.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from PIL import Image, ImageChops

from refimpl.viz.sliders._frames import SCALE, Draw, draw_frame, encode
from refimpl.viz.sliders._grid import Slider, alt_text, arguments

FILES = "application/vnd.refimpl.files+json"  # {path relative to the page: content in base 64}
LABELS = "application/vnd.refimpl.labels+json"  # {the label of a figure: its path}
MARGIN = 12  # pixels of white kept around the ink


def page_output(draw: Draw, sliders: Sequence[Slider], caption: str | None) -> dict[str, Any]:
    """Draw every frame and return a notebook output: HTML, its files, and a still for print."""
    grid = list(itertools.product(*(range(len(slider.values)) for slider in sliders)))
    start = tuple(slider.start for slider in sliders)
    frames = [draw_frame(draw, arguments(sliders, positions)) for positions in grid]

    files, labels, listing = {}, {}, []
    pictures = _same_size([frame.picture for frame in frames])
    for positions, frame, picture in zip(grid, frames, pictures, strict=True):
        content = encode(picture, format="WEBP", quality=82, method=3)
        path = f"pictures/{hashlib.sha256(content.encode()).hexdigest()[:16]}.webp"
        files[path], labels[frame.label] = content, path
        listing.append({"src": path, "alt": alt_text(sliders, positions, caption)})
        if positions == start:
            still, first = picture, listing[-1]

    html = (
        f'<div class="explore tex2jax_ignore mathjax_ignore" '
        f'data-frames="{escape(json.dumps(listing))}">'
        f'<img src="{first["src"]}" alt="{escape(first["alt"])}" '
        f'width="{round(still.width * SCALE)}" height="{round(still.height * SCALE)}" '
        f'style="aspect-ratio: {still.width} / {still.height}">'
        f'<div class="explore-controls">{"".join(map(_control, sliders))}</div>'
        + (f'<p class="explore-caption">{escape(caption)}</p>' if caption else "")
        + "</div>"
    )
    return {
        "text/html": html,
        "image/png": encode(still, format="PNG", dpi=(100 / SCALE, 100 / SCALE)),
        "text/plain": first["alt"],
        FILES: files,
        LABELS: labels,
    }


def _control(slider: Slider) -> str:
    text = escape(slider.texts[slider.start])
    return (
        f'<label><span class="explore-label">{escape(slider.label)}</span>'
        f'<input type="range" min="0" max="{len(slider.values) - 1}" value="{slider.start}" '
        f'autocomplete="off" aria-valuetext="{text}" '
        f'data-texts="{escape(json.dumps(slider.texts))}"'
        f"{' disabled' if len(slider.values) == 1 else ''}>"
        f'<span class="explore-value" aria-hidden="true" '
        f'style="width: {max(map(len, slider.texts)) + 1}ch">{text}</span></label>'
    )


def _same_size(frames: Sequence[Image.Image]) -> Iterator[Image.Image]:
    """Put the frames on one canvas, and trim the margin that is blank in all of them."""
    size = (max(frame.width for frame in frames), max(frame.height for frame in frames))

    def on_canvas(frame: Image.Image) -> Image.Image:
        canvas = Image.new("RGB", size, "white")
        canvas.paste(frame)
        return canvas

    darkest = Image.new("RGB", size, "white")
    for frame in frames:
        darkest = ImageChops.darker(darkest, on_canvas(frame))
    left, top, right, bottom = ImageChops.invert(darkest).getbbox() or (0, 0, *size)
    box = (
        max(left - MARGIN, 0),
        max(top - MARGIN, 0),
        min(right + MARGIN, size[0]),
        min(bottom + MARGIN, size[1]),
    )
    return (on_canvas(frame).crop(box) for frame in frames)
