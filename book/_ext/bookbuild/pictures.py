"""Serve figures and slider frames as WebP files beside their page. Print keeps the PNG."""

import base64
import hashlib
import io
from html import escape
from pathlib import Path
from typing import Any

from PIL import Image

from bookbuild.preparing import LABELS

FILES = "application/vnd.refimpl.files+json"  # as refimpl.viz.explore writes it


def is_figure(output: dict[str, Any]) -> bool:
    """Tell whether an output is a plain picture, with no HTML of its own."""
    data = output.get("data", {})
    return "image/png" in data and "text/html" not in data


def compress(outputs: list[list[dict[str, Any]]]) -> None:
    """Give each figure a WebP twin: lossless where that is nearly as small, as for line plots."""
    for output in (output for cell in outputs for output in cell if is_figure(output)):
        picture = Image.open(io.BytesIO(base64.b64decode(output["data"]["image/png"])))
        exact, lossy = io.BytesIO(), io.BytesIO()
        picture.save(exact, format="WEBP", lossless=True, quality=30, method=2)
        picture.save(lossy, format="WEBP", quality=90)
        content = (exact if exact.tell() < 1.5 * lossy.tell() else lossy).getvalue()
        path = f"pictures/{hashlib.sha256(content).hexdigest()[:16]}.webp"
        output["data"][FILES] = {path: base64.b64encode(content).decode()}
        output["data"][LABELS] = dict.fromkeys(output["data"].get(LABELS, {}), path)
        size = {"width": picture.width, "height": picture.height}
        output["metadata"].setdefault("image/png", size)


def take_labels(outputs: list[list[dict[str, Any]]]) -> dict[str, str]:
    """Remove the labels from a page's outputs, and return the file of each."""
    found: dict[str, str] = {}
    for output in (output for cell in outputs for output in cell):
        found = output.get("data", {}).pop(LABELS, {}) | found
    return found


def link_figure(output: dict[str, Any], options: dict[str, Any]) -> None:
    """Give a figure the HTML that shows its WebP twin, with the cell's image options."""
    (path,) = output["data"][FILES]
    size = output["metadata"].pop("image/png")  # left in place, it would distort the printed figure
    attributes = {"src": path, "alt": options.get("alt", ""), "loading": "lazy"}
    attributes |= {name: size[name] for name in ("width", "height") if name in size}
    if width := str(options.get("width", "")):
        attributes["style"] = f"width: {width}{'px' if width.isdecimal() else ''}"
    tag = " ".join(f'{name}="{escape(str(value))}"' for name, value in attributes.items())
    output["data"]["text/html"] = f'<a class="picture" href="{path}"><img {tag}></a>'


def write_files(files: dict[str, str], folder: Path) -> None:
    """Write the files that an output carries into the folder of its page."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(base64.b64decode(content))
