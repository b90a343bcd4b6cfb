"""Sliders for a running kernel: ipywidgets that draw on demand."""

import traceback
from collections.abc import Sequence
from html import escape

import ipywidgets

from refimpl.viz.sliders._frames import SCALE, Draw, draw_frame, encode
from refimpl.viz.sliders._grid import Slider, alt_text, arguments


def live_widget(draw: Draw, sliders: Sequence[Slider], caption: str | None) -> ipywidgets.VBox:
    """Return the picture, its sliders and its caption as one widget.

    Text goes into HTML widgets, escaped, because labels and descriptions are read as TeX.
    """

    def image(positions: Sequence[int]) -> str:
        frame = draw_frame(draw, arguments(sliders, positions)).picture
        png = encode(frame, format="PNG", compress_level=1)
        return (
            f'<img src="data:image/png;base64,{png}" '
            f'alt="{escape(alt_text(sliders, positions, caption))}" '
            f'width="{round(frame.width * SCALE)}" height="{round(frame.height * SCALE)}" '
            'style="max-width: 100%; height: auto">'
        )

    def redraw(_change: object) -> None:
        # An exception that left this callback would go to a log that nobody reads.
        try:
            picture.value = image([control.value for control in controls])
        except Exception:
            report = escape(traceback.format_exc())
            picture.value = f'<pre role="alert" style="line-height: 1.3">{report}</pre>'

    picture = ipywidgets.HTML(image([slider.start for slider in sliders]))
    controls, rows = [], []
    for slider in sliders:
        control = ipywidgets.SelectionSlider(
            options=[(text, position) for position, text in enumerate(slider.texts)],
            value=slider.start,
            continuous_update=False,
            disabled=len(slider.values) == 1,
            tooltip=slider.label,
            layout={"width": "26em"},
        )
        control.observe(redraw, names="value")
        controls.append(control)
        label = ipywidgets.HTML(escape(slider.label), layout={"min_width": "12em"})
        rows.append(ipywidgets.HBox([label, control]))
    if caption:
        rows.append(ipywidgets.HTML(f'<p style="line-height: 1.4">{escape(caption)}</p>'))
    return ipywidgets.VBox([picture, *rows])
