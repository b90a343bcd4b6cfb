"""A page as the build sees it: a notebook, its code cells, and the claims that follow them."""

import json
import os
import re
from dataclasses import dataclass

from myst_nb.core.read import read_myst_markdown_notebook
from myst_parser.config.main import MdParserConfig
from nbformat import NotebookNode

from bookbuild.claims import Block, Claim, read_blocks, without_claims
from bookbuild.execution import Outputs
from bookbuild.measuring import CLAIMS


@dataclass(frozen=True)
class Drift:
    """Something that denies no reader a book, but fails a strict build."""

    line: int
    report: str
    claim: Claim | None = None  # None for a cell's warning
    note: str = ""  # what a reader is told


@dataclass(frozen=True)
class Chapter:
    """A page with no claims in its prose. Each code cell's metadata holds the code of its own."""

    notebook: NotebookNode
    cells: list[NotebookNode]
    lines: list[int]  # where each of the code cells begins
    blocks: list[Block]

    @property
    def lacks_networks(self) -> bool:
        """Whether the page says ``needs_networks: true``, and the build is to do without them."""
        needs = self.notebook.metadata.get("needs_networks")
        return bool(needs) and "REFIMPL_NO_NETWORKS" in os.environ

    def judge(self, outputs: Outputs) -> tuple[Outputs, list[Drift]]:
        """Split an execution into what the page shows, and what went against its text."""
        shown: Outputs = []
        drifts, records = [], []
        for line, cell in zip(self.lines, outputs, strict=True):
            shown.append([])
            for output in cell:
                if CLAIMS in output.get("data", {}):
                    records += json.loads(output["data"][CLAIMS]["records"])
                elif output.get("name") == "stderr":
                    text = re.sub(r"\s*\n\s*", "\n    ", output["text"].strip())
                    drifts.append(Drift(line, f"this cell wrote to stderr:\n    {text}"))
                else:
                    shown[-1].append(output)
        claims = [claim for block in self.blocks for claim in block.claims]
        for claim, record in zip(claims, records, strict=True):
            if objection := claim.objection(record):
                note, detail = objection
                drifts.append(Drift(claim.line, f'"{claim.words}": {detail}', claim, note))
        return shown, sorted(drifts, key=lambda drift: drift.line)


def read_chapter(text: str, config: MdParserConfig | None = None) -> Chapter:
    """Parse a page. Raises `BadClaim`, or MyST-NB's `MystMetadataParsingError`."""
    blocks = read_blocks(text)
    notebook = read_myst_markdown_notebook(without_claims(text), config, add_source_map=True)
    places = zip(notebook.cells, notebook.metadata.source_map, strict=True)
    lines = [line for cell, line in places if cell.cell_type == "code"]
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for block in blocks:
        cells[block.cell].metadata.setdefault("claims", []).append(block.code)
    return Chapter(notebook, cells, lines, blocks)
