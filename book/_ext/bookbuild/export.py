"""Write each chapter as a plain .ipynb, whole and without its solutions.

Plain Jupyter knows no MyST, so directives become headings, and references become the numbers that
they have on the built page.
"""

import re
import shutil
from pathlib import Path

import nbformat
from bs4 import BeautifulSoup
from pybtex.database import parse_file

from bookbuild.chapters import read_chapter
from bookbuild.pages import chapter_number, list_pages

SETS = ("full", "student")
BLOCK = re.compile(r"(?ms)^(:{3,})\{([\w:-]+)\} ?([^\n]*)\n((?::\w+:[^\n]*\n)*)(.*?)^\1$")
SOLUTION = re.compile(r"(?m)^(:{3,})\{solution-(start|end)\}.*\n(?::\w+:.*\n)*\1$")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
FOOT = (
    "---\nFrom *Geometric Methods in Brain Image Segmentation*, by the refimpl authors. Text under "
    "CC BY 4.0, code under BSD-3-Clause. This notebook needs the book's package, `refimpl`."
)


def download_links(page: str) -> str:
    """Return the HTML that leads from a chapter's page to its two notebooks."""
    up, name = "../" * page.count("/"), Path(page).name
    whole, student = (f'<a download href="{up}notebooks/{kind}/{name}.ipynb">' for kind in SETS)
    links = f"{whole}Download as a notebook</a>, or {student}without solutions</a>"
    return f'<p class="downloads">{links}</p>'


def export_notebooks(root: Path, site: Path, only: str = "") -> None:
    """Write both sets into a built site's folder ``notebooks``, and a zip archive of each."""
    pages = [page for page in list_pages(root) if chapter_number(page) and only in ("", page)]
    names = _citations(root / "book" / "references.bib")
    for page in pages:
        names |= _numbers(site / f"{page}.html")
    for kind in SETS:
        folder = site / "notebooks" / kind
        folder.mkdir(parents=True)
        for page in pages:
            notebook = convert((root / f"{page}.md").read_text("utf-8"), names, kind == "student")
            nbformat.write(notebook, folder / f"{Path(page).name}.ipynb")
        shutil.make_archive(str(folder), "zip", folder)


def convert(text: str, names: dict[str, str], student: bool) -> nbformat.NotebookNode:
    """Return a chapter as a notebook. `names` gives the words for each label and citation key."""
    cells, in_solution = [], False

    def add_prose(prose: str) -> None:
        if prose.strip() and not (student and in_solution):
            cells.append(nbformat.v4.new_markdown_cell(_plain(prose, names).strip()))

    for cell in read_chapter(text).notebook.cells:
        if cell.cell_type == "code":
            if not (student and in_solution):
                cells.append(nbformat.v4.new_code_cell(cell.source))
                if {"hide-input", "remove-input", "remove-cell"} & set(
                    cell.metadata.get("tags", [])
                ):
                    cells[-1].metadata.jupyter = {"source_hidden": True}
            if figure := cell.metadata.get("mystnb", {}).get("figure"):
                add_prose(f"**{names.get(figure.get('name'), 'Figure')}.** {figure['caption']}")
            continue
        first, *rest = SOLUTION.split(cell.source)
        add_prose(first)
        for edge, prose in zip(rest[1::3], rest[2::3], strict=True):
            in_solution = edge == "start"
            if in_solution:
                cells.append(nbformat.v4.new_code_cell("# Your answer"))
            add_prose("**Solution**\n\n" * in_solution + prose.strip())
    add_prose(FOOT)
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def _plain(prose: str, names: dict[str, str]) -> str:
    """Turn MyST into the Markdown that every notebook viewer shows."""

    def block(found: re.Match[str]) -> str:
        _, kind, title, options, body = found.groups()
        label = re.search(r":label: (\S+)", options)
        heading = names.get(label[1] if label else "", kind.removeprefix("prf:").capitalize())
        heading = title if kind == "admonition" else f"{heading} ({title})" if title else heading
        body = BLOCK.sub(block, body).strip()
        if "dropdown" in options:
            return f"<details><summary>{heading}</summary>\n\n{body}\n\n</details>"
        return f"**{heading}.**\n\n{body}" + " ∎" * (kind == "prf:proof")

    def role(found: re.Match[str]) -> str:
        words = "; ".join(names.get(key.strip(), key) for key in found[2].split(","))
        return f"[{words}]" if found[1] == "cite:p" else words

    def equation(found: re.Match[str]) -> str:
        return f"\\tag{{{names.get(found[1], '').strip('()')}}}\n$$"

    prose = re.sub(r"(?m)^\([\w-]+\)=\n", "", BLOCK.sub(block, prose))
    prose = re.sub(r"(?m)\$\$ *\(([\w-]+)\)$", equation, prose)
    prose = re.sub(r"\[([^][]+)\]\(#[\w-]+\)", r"\1", prose)
    return re.sub(r"\{(numref|ref|eq|prf:ref|cite:[pt])\}`([^`]+)`", role, prose)


def _numbers(page: Path) -> dict[str, str]:
    """Read the number of each labelled equation, figure, theorem and exercise off a built page."""
    found = {}
    marks = ".math[id] > .eqno, [id] > figcaption .caption-number, [id] > p > .caption-number"
    for mark in BeautifulSoup(page.read_text("utf-8"), "html.parser").select(marks):
        for owner in mark.find_parents(id=True, limit=1):
            found[str(owner["id"]).removeprefix("equation-")] = next(mark.stripped_strings)
    return found


def _citations(path: Path) -> dict[str, str]:
    from pybtex.richtext import Text

    found = {}
    for key, entry in parse_file(str(path)).entries.items():
        people = entry.persons["author"]
        last = [str(Text.from_latex(" ".join(person.last_names))) for person in people]
        who = f"{last[0]} et al." if len(last) > 2 else " and ".join(last)
        found[key] = f"{who} ({entry.fields['year']})" if "year" in entry.fields else who
    return found
