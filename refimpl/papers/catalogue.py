"""Finding a paper's figures. Each paper is a module that lists its own in ``FIGURES``."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS = ("mangin", "janbek", "weinmann", "motwani", "zhu")
# For each paper, the chapter that shows most of its figures, and those that show the others.
CHAPTERS: dict[str, tuple[int, dict[str, int]]] = {
    "mangin": (5, {}),
    "janbek": (7, {"1": 6}),
    "weinmann": (10, {"1": 8, "2": 9, "8": 9}),
    "motwani": (13, {"2": 12}),
    "zhu": (14, {"19": 15, "20": 15, "21": 16, "22": 16} | {f"table{n}": 16 for n in range(1, 7)}),
}
NOT_REPRODUCED = {
    "mangin": {"Figs. 4, 6 and 7": "They are anatomical illustrations, and not computed."},
    "motwani": {
        "Table 1": "It lists the graph's edges, and is not computed. Chapter 12 derives them.",
        "The interactive segmentations": "They need a person. Simulated scribbles stand in.",
    },
    "zhu": {
        "Fig. 3, two of its three faces": "One public-domain face is shown, at two contrasts.",
        "Fig. 21(a) to (c), the skull": "The simulated scans have none.",
        "Tables 1 to 6 on IBSR and MRBrainS": "Those data sets cannot be fetched with the book.",
    },
}


@dataclass(frozen=True)
class PaperFigure:
    """One figure of a paper.

    Attributes
    ----------
    paper : str
        The first author, in lower case.
    number : str
        As in the paper.
    title : str
    status : {"same set-up", "substitute data", "qualitative"}
        How closely it can be compared with the original.
    note : str
        What differs from the paper, and the published number if there is one.
    draw : callable
        Computes the figure and returns it as a matplotlib Figure, with a label such as "mangin 9".
    """

    paper: str
    number: str
    title: str
    status: Literal["same set-up", "substitute data", "qualitative"]
    note: str
    draw: Callable[[], "Figure"] = field(repr=False)

    def __post_init__(self) -> None:
        label = f"{self.paper} {self.number}"
        object.__setattr__(self, "draw", partial(_labelled, self.draw, label))

    @property
    def name(self) -> str:
        """What the paper calls it, such as "Fig. 3" or "Table 5"."""
        if self.number.isdecimal():
            return f"Fig. {self.number}"
        return (
            self.number.replace("table", "Table ") if self.number[-1].isdigit() else "In the text"
        )

    @property
    def chapter(self) -> int:
        """The chapter that shows it."""
        usual, others = CHAPTERS[self.paper]
        return others.get(self.number, usual)

    def numbers(self) -> list[tuple[str, float, float]]:
        """Return a row for each published number: what is measured, the paper's value, and ours."""
        from refimpl.papers.published import beside_ours

        return beside_ours(self.paper, self.number)


def _labelled(draw: Callable[[], "Figure"], label: str) -> "Figure":
    drawn = draw()
    drawn.set_label(label)
    return drawn


def figures(paper: str | None = None) -> list[PaperFigure]:
    """Return the figures of one paper, or of all."""
    if paper is None:
        return [entry for name in PAPERS for entry in figures(name)]
    if paper.lower() not in PAPERS:
        raise ValueError(f"there is no paper {paper!r}; choose from {', '.join(PAPERS)}")
    return list(importlib.import_module(f"refimpl.papers.{paper.lower()}").FIGURES)


def not_reproduced(paper: str) -> dict[str, str]:
    """Return the parts of a paper that are not reproduced, each with the reason."""
    return dict(NOT_REPRODUCED.get(figures(paper)[0].paper, {}))


def figure(paper: str, number: int | str) -> PaperFigure:
    """Return one figure, as in ``figure("mangin", 9).draw()``."""
    entries = {entry.number: entry for entry in figures(paper)}
    number = str(number).lower().replace(" ", "").replace("-", "")
    if number not in entries:
        raise ValueError(
            f"{paper} has no computed figure {number!r}; choose from {', '.join(entries)}"
        )
    return entries[number]
