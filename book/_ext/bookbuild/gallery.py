"""The index of the papers' figures, which shows the pictures that the chapters have drawn."""

import posixpath
from html import escape
from typing import TYPE_CHECKING

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from bookbuild.pages import chapter_number

if TYPE_CHECKING:
    from refimpl.papers import PaperFigure

logger = logging.getLogger(__name__)


def read_chapters_first(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Start the record of each executed page's labelled pictures, which the index needs whole."""
    env.book_pictures = {}  # type: ignore[attr-defined]
    pages.sort(key=lambda page: chapter_number(page) is None)


class PaperFigures(SphinxDirective):
    """``{paper-figures} mangin`` gives a card for each figure, and lists what is left out."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        from refimpl import papers

        paper = self.arguments[0]
        parts = [self._card(entry) for entry in papers.figures(paper)]
        parts += [
            f"**Not reproduced: {k}.** {why}" for k, why in papers.not_reproduced(paper).items()
        ]
        holder = nodes.container()
        self.state.nested_parse("\n\n".join(parts).splitlines(), 0, holder)
        return holder.children

    def _card(self, entry: "PaperFigure") -> str:
        page = next(page for page in self.env.found_docs if chapter_number(page) == entry.chapter)
        pictures = self.env.book_pictures.get(page)  # type: ignore[attr-defined]
        path, picture = (pictures or {}).get(f"{entry.paper} {entry.number}"), ""
        if path:
            whole = posixpath.join(posixpath.dirname(page), path)
            source = posixpath.relpath(whole, posixpath.dirname(self.env.docname))
            picture = (
                f'<div><a href="{source}"><img src="{source}" alt="{escape(entry.title)}" '
                'loading="lazy"></a></div>'
            )
        elif pictures is not None:
            message = f"Chapter {entry.chapter} does not show {entry.name} of {entry.paper}"
            logger.warning(message, location=self.get_location())
        rows = "".join(f"| {what} | {a:g} | {b:g} |\n" for what, a, b in entry.numbers())
        table = f"| | Published | Ours |\n|---|--:|--:|\n{rows}" if rows else ""
        return (
            f"::::{{container}} paper-figure\n{picture}\n\n:::{{container}} paper-words\n"
            f"**{entry.name}. {entry.title}**\\\n"
            f"*{entry.status}*, {{doc}}`Chapter {entry.chapter} </{page}>`\n\n"
            f"{entry.note}\n\n{table}:::\n::::"
        )
