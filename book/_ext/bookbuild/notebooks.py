"""Hand each page to MyST-NB as a notebook that already has its outputs."""

import json
import re
from pathlib import Path
from typing import Any

import nbformat
from myst_nb.core.read import MystMetadataParsingError
from sphinx.application import Sphinx
from sphinx.util import logging

from bookbuild import cache, pictures
from bookbuild.chapters import Chapter, Drift, read_chapter
from bookbuild.claims import BadClaim, marked
from bookbuild.execution import CellFailure, Outputs
from bookbuild.export import download_links
from bookbuild.pages import chapter_number
from bookbuild.verdict import record_drifts

logger = logging.getLogger(__name__)
UNEXECUTED = """:::{note}
This copy of the book was built without PyTorch, so this chapter has no results and no figures.
:::"""


def add_outputs(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace the text of a page by its executed notebook, as JSON."""
    app.env.note_reread()  # Sphinx cannot tell when outputs are out of date; the cache can
    config = app.env.myst_config  # type: ignore[attr-defined]
    try:
        chapter = read_chapter(source[0], config)
    except (MystMetadataParsingError, BadClaim) as error:
        logger.error("%s", error, location=(page, getattr(error, "line", None)))
        source[0] = json.dumps(nbformat.v4.new_notebook())
        return

    outputs, drifts = _executed(app, page, chapter)
    record_drifts(Path(app.outdir).parent, page, drifts)
    if notes := [(drift.claim, drift.note) for drift in drifts if drift.claim]:
        chapter = read_chapter(marked(source[0], notes), config)
    notebook = chapter.notebook
    if chapter_number(page):
        _add_under_title(notebook, download_links(page))
    if chapter.lacks_networks:
        _add_under_title(notebook, UNEXECUTED)
    for cell, line, shown in zip(chapter.cells, chapter.lines, outputs, strict=True):
        cell.outputs = shown
        _publish(app, page, line, cell)
    if chapter.cells:
        notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    source[0] = json.dumps(notebook)


def _executed(app: Sphinx, page: str, chapter: Chapter) -> tuple[Outputs, list[Drift]]:
    """Return what the page shows and what has drifted, or stand-ins if it was not executed."""
    if chapter.cells and not chapter.lacks_networks and app.config.book_only_page in ("", page):
        try:
            if failure := app.book_failures.get(page):  # type: ignore[attr-defined]
                raise failure
            outputs = cache.outputs_of(page, chapter.cells, Path(app.srcdir).resolve())
            app.env.book_pictures[page] = pictures.take_labels(outputs)  # type: ignore[attr-defined]
            return chapter.judge(outputs)
        except CellFailure as error:
            logger.error("%s", error, location=(page, chapter.lines[error.cell]))
    return _stand_ins(chapter.cells), []


def read(text: str) -> nbformat.NotebookNode:
    """Read what `add_outputs` wrote."""
    return nbformat.from_dict(json.loads(text))


def _add_under_title(notebook: nbformat.NotebookNode, text: str) -> None:
    for cell in notebook.cells[:1]:
        cell.source = re.sub(r"(?m)^# .*", rf"\g<0>\n\n{text}\n", cell.source, count=1)


def _publish(app: Sphinx, page: str, line: int, cell: nbformat.NotebookNode) -> None:
    """Move a cell's pictures out of its outputs and into the site."""
    removed = {"remove-cell", "remove-output"} & set(cell.metadata.get("tags", []))
    options = cell.metadata.get("mystnb", {}).get("image", {})
    for output in cell.outputs:
        if pictures.is_figure(output):
            pictures.link_figure(output, options)
            if not removed and not options.get("alt"):
                logger.warning(
                    "This cell's figure has no alt text; add mystnb: {image: {alt: ...}} to it",
                    location=(page, line),
                )
        files = output.get("data", {}).pop(pictures.FILES, {})
        if app.builder.format == "html" and not removed:
            pictures.write_files(files, Path(app.outdir, page).parent)


def _stand_ins(cells: list[nbformat.NotebookNode]) -> Outputs:
    """Return outputs for a page that was not executed, so that its figures can be referred to."""

    def stand_in() -> dict[str, Any]:
        return nbformat.v4.new_output("display_data", {"text/plain": "(not executed)"})

    return [[stand_in()] if "figure" in cell.metadata.get("mystnb", {}) else [] for cell in cells]
