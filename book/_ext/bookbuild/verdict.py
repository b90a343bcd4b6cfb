"""The list of what drifted in a build, and whether that fails it."""

import sys
from pathlib import Path

from bookbuild.chapters import Drift

LIST = "drift.txt"


def record_drifts(folder: Path, page: str, drifts: list[Drift]) -> None:
    """Add a page's drifts to the list in a build's folder."""
    with (folder / LIST).open("a", encoding="utf-8") as file:
        file.writelines(f"{page}.md:{drift.line}: {drift.report}\n" for drift in drifts)


def listed_drifts(folder: Path) -> str:
    """Return the list in a build's folder."""
    return (folder / LIST).read_text("utf-8") if (folder / LIST).exists() else ""


def accepts(drifts: str, strict: bool) -> bool:
    """Print the whole list, and tell whether the build may stand."""
    if not drifts:
        return True
    advice = (
        "That fails a strict build, as asked for by --strict, --generic or CI=true."
        if strict
        else "The book is built all the same, and each such claim is marked beside its text."
    )
    print(
        f"These results differ from what the text expects:\n{drifts}{advice}",
        file=sys.stderr if strict else sys.stdout,
        flush=True,
    )
    return not strict
