"""Build the book in the current folder, or one page of it: ``python -m bookbuild [CHAPTER]``.

With ``--pdf``, make the printed book. With ``--strict`` or ``CI=true``, fail if a claim drifts.

Only execution is cached. After any change the pages are set afresh in an empty folder, so no stale
page or picture survives and no warning is forgotten.
"""

import os
import shutil
import sys
from pathlib import Path

from jupyter_book.sphinx import build_sphinx

from bookbuild import printing
from bookbuild.export import export_notebooks
from bookbuild.locking import locked
from bookbuild.pages import find_page, list_pages
from bookbuild.preparing import collect_seldom
from bookbuild.sources import sources_digest
from bookbuild.verdict import LIST, accepts, listed_drifts


def build_book(root: Path, strict: bool = False) -> int:
    """Build every page. ``_build/html`` is replaced only by a book that has no fault."""
    draft, site = root / "_build" / "draft", root / "_build" / "html"
    with locked(root / "_build" / "book.lock", "another build of the book"):
        stamp, sources = root / "_build" / "sources.txt", sources_digest(root)
        if stamp.exists() and stamp.read_text("utf-8") == sources + _listing(site):
            if not accepts(listed_drifts(site.parent), strict):
                return 1
            print(f"Nothing has changed. The book is at {site / 'index.html'}")
            return 0
        if not _render(root, draft, strict):
            print(f"The build failed. {_salvage(root, draft / 'html')}", file=sys.stderr)
            return 1
        stamp.unlink(missing_ok=True)
        export_notebooks(root, draft / "html")
        if site.exists():
            site.rename(draft / "previous")
        (draft / "html").rename(site)
        (draft / LIST).replace(site.parent / LIST)
        shutil.rmtree(draft)
        stamp.write_text(sources + _listing(site), "utf-8")
    print(f"The book is at {site / 'index.html'}")
    return 0


def _salvage(root: Path, site: Path) -> str:
    """Say where to find what a failed build did finish."""
    kept = f"Finished chapters are kept in {root / '_build' / 'executed'} for the next build."
    index = site / "book" / "index.html"
    return f"{kept} They can be read at {index}" if index.exists() else kept


def _listing(site: Path) -> str:
    return "".join(f"\n{path.relative_to(site)}" for path in sorted(site.rglob("*")))


def build_page(root: Path, page: str, strict: bool = False) -> int:
    """Build one page in a folder of its own, leaving ``_build/html`` alone."""
    if not (root / f"{page}.md").is_file():
        print(f"_toc.yml names {page}.md, but there is no such file", file=sys.stderr)
        return 1
    folder = root / "_build" / "preview" / page.removeprefix("book/").replace("/", "-")
    with locked(folder.with_suffix(".lock"), f"another build of {page}"):
        clean = _render(root, folder, strict, page)
    result = folder / "html" / f"{page}.html"
    if clean:
        export_notebooks(root, folder / "html", page)
    if result.exists():
        print(f"The page is at {result}", flush=True)
    if not clean:
        print("The build failed.", file=sys.stderr)
    return 0 if clean else 1


def build_pdf(root: Path, strict: bool = False) -> int:
    """Make ``_build/book.pdf``, in which each slider is shown at its start."""
    if advice := printing.missing_tools():
        print(advice, file=sys.stderr)
        return 1
    folder, result = root / "_build" / "print", root / "_build" / "book.pdf"
    with locked(root / "_build" / "book.lock", "another build of the book"):
        clean = _render(root, folder, strict, builder="latex")
        if faults := printing.typeset(folder / "latex") if clean else ["Nothing was typeset"]:
            print(*faults, f"The build failed. See {folder / 'latex'}", sep="\n", file=sys.stderr)
            return 1
        (folder / "latex" / "book.pdf").replace(result)
    print(f"The book is at {result}")
    return 0


def _render(root: Path, folder: Path, strict: bool, page: str = "", builder: str = "html") -> bool:
    """Run Jupyter Book with warnings as errors, list what drifted, and tell if all is well."""
    if folder.exists():
        shutil.rmtree(folder)
    status = build_sphinx(
        root,
        folder / builder,
        builder=builder,
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides={"latex_individualpages": False, "book_only_page": page},
        filenames=[str(root / f"{page}.md")] if page else None,
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    return accepts(listed_drifts(folder), strict) and status == 0


def main(arguments: list[str]) -> int:
    """Build what the command line asks for, and return the exit status."""
    root = Path.cwd().resolve()
    strict = "--strict" in arguments or os.environ.get("CI", "").lower() == "true"
    arguments = [word for word in arguments if word != "--strict"]
    if not arguments:
        return build_book(root, strict)
    if arguments == ["--pdf"]:
        return build_pdf(root, strict)
    try:
        page = find_page(list_pages(root), arguments[0])
    except LookupError as error:
        print(error, file=sys.stderr)
        return 2
    return build_page(root, page, strict)


if __name__ == "__main__":
    collect_seldom()
    sys.exit(main(sys.argv[1:]))
