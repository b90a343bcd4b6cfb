"""The index of the papers' figures shows what the chapters drew, and misses none in silence."""

from bs4 import BeautifulSoup
from PIL import Image

from refimpl import papers

CHAPTER = """---
file_format: mystnb
kernelspec: {name: python3}
---

# Title

```{code-cell}
---
mystnb: {image: {alt: A grey square.}}
---
import matplotlib.pyplot as plt
from refimpl import papers, viz

def draw(number):
    square = lambda: plt.figure(figsize=(1, 1)).add_axes((0, 0, 1, 1), fc=str(number / 10)).figure
    return papers.PaperFigure("janbek", str(number), "", "qualitative", "", square).draw()

CALL
```
"""


def test_each_card_has_its_own_picture(bookbuild, make_book, capsys):
    root = make_book(
        {
            "a-index": "# Index\n\n```{paper-figures} janbek\n```\n",
            "part/06-first": CHAPTER.replace("CALL", "draw(1);"),
            "part/07-second": CHAPTER.replace("CALL", "viz.explore(draw, number=[3, 2])"),
        }
    )
    assert bookbuild.__main__.build_book(root) == 1
    assert "Chapter 7 does not show Fig. 4 of janbek" in capsys.readouterr().err

    page = root / "_build/draft/html/book/a-index.html"
    cards = BeautifulSoup(page.read_text("utf-8"), "html.parser").select(".paper-figure")
    for card, entry in zip(cards, papers.figures("janbek"), strict=True):
        assert entry.title in card.text
        assert (page.parent / card.select_one("a.reference")["href"]).is_file()
    for number, card in enumerate(cards[:3], start=1):
        picture = Image.open(page.parent / card.img["src"]).convert("L")
        assert abs(picture.getpixel((picture.width // 2, picture.height // 2)) - 25.5 * number) < 4
    assert cards[3].img is None
