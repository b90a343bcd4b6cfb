"""What a page's prose says of its results, and whether this machine's results bear it out.

Claims stand in HTML comments, so that no notebook runs them and no reader sees them::

    <!-- claims
    best = max(dice, key=dice.get)
    claim("the baseline wins", best == "threshold")
    numbers("from 0.55 to 0.76", dice["threshold"], dice["in the box"])
    -->

Each quotes the page. The kernel only measures, after the code cell above the comment, and the
verdict is reached here. So the words and their numbers can change without a new execution.
"""

import ast
import re
from dataclasses import dataclass
from typing import Any

BLOCK = re.compile(r"(?ms)^<!-- claims\n(.*?)^-->$")
CELL = re.compile(r"(?ms)^(`{3,})\{code-cell\}.*?^\1$")
PARAGRAPH_END = re.compile(r"(?m)\n(?=[ \t]*$|:::|```|\$\$)|\Z")
NUMBER = re.compile(r"(?<![\w.^{])([-−]?\d+(?:,\d{3})*(?:\.(\d+))?)(\\?%)?")
SLACK = 0.6  # of the last printed digit: a value on the edge between two roundings suits both


class BadClaim(Exception):
    """A claim that is wrongly written, whatever the results."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Claim:
    """Some words of a page, and the expressions that they rest on."""

    kind: str  # "claim" or "numbers"
    words: str
    expressions: list[str]
    within: float | None
    end: int  # where the words end, in the page without its claims
    line: int

    def objection(self, found: dict[str, Any]) -> tuple[str, str] | None:
        """Return what the kernel found instead, for a reader and for an author, or None."""
        if "error" in found:
            return "could not check it", found["error"]
        values = found["values"]
        if self.kind == "claim":
            false = [
                f"{code} is false" + (f" ({', '.join(seen)})" if seen else "")
                for code, value, seen in zip(self.expressions, values, found["seen"], strict=True)
                if not value
            ]
            return ("did not bear it out", "; ".join(false)) if false else None
        holds, shown = True, []
        for (text, decimals, percent), value in zip(
            NUMBER.findall(self.words), values, strict=True
        ):
            if value is not None:
                measured = float(value) * (100 if percent else 1)
                stated = float(text.replace("−", "-").replace(",", ""))
                holds &= abs(measured - stated) <= (self.within or SLACK / 10 ** len(decimals))
                shown.append(f"{measured:,.{len(decimals) + 1}f}{percent[-1:]}")
        return None if holds else (f"found {', '.join(shown)}",) * 2


@dataclass(frozen=True)
class Block:
    """One comment: its claims, and the statements that prepare them, in order."""

    cell: int  # the code cell that it follows
    steps: list[str | Claim]

    @property
    def claims(self) -> list[Claim]:
        return [step for step in self.steps if isinstance(step, Claim)]

    @property
    def code(self) -> list[Any]:
        """What the kernel is given, with none of the words."""
        return [s if isinstance(s, str) else [s.kind, s.expressions] for s in self.steps]


def without_claims(text: str) -> str:
    """Return a page with blank lines in place of its claims."""
    return BLOCK.sub(lambda block: "\n" * block[0].count("\n"), text)


def read_blocks(text: str) -> list[Block]:
    """Return the claims of a page. Raises `BadClaim` for one that could never hold."""
    prose, blocks = without_claims(text), []
    for comment in BLOCK.finditer(text):
        line = text.count("\n", 0, comment.start()) + 1
        cells = len(CELL.findall(text, 0, comment.start()))
        if not cells:
            raise BadClaim(line, "claims must follow a code cell")
        try:
            statements = ast.parse(comment[1]).body
        except SyntaxError as error:
            raise BadClaim(line + (error.lineno or 0), f"in claims: {error.msg}") from None
        steps = [_step(node, line + node.lineno, prose) for node in statements]
        blocks.append(Block(cells - 1, steps))
        if not blocks[-1].claims or not isinstance(steps[-1], Claim):
            raise BadClaim(line, "claims must end with claim(...) or numbers(...)")
    return blocks


def marked(text: str, notes: list[tuple[Claim, str]]) -> str:
    """Return a page without its claims, and with each note after the words of its claim."""
    prose = without_claims(text)
    for claim, note in sorted(notes, key=lambda pair: -pair[0].end):
        cells = [cell for cell in CELL.finditer(prose) if cell.start() < claim.end <= cell.end()]
        ending = PARAGRAPH_END.search(prose, claim.end)
        place = cells[0].end() if cells else ending.start() if ending else len(prose)
        words = re.sub(r"([^\w\s])", _escape, claim.words.replace("**", "").replace("$", ""))
        warning = (
            "```{admonition} This copy differs from the text\n:class: warning drift\n"
            f"The text says “{words}”. The computer that built this copy {note}.\n```"
        )
        prose = f"{prose[:place]}\n\n{warning}\n{prose[place:]}"
    return prose


def _escape(mark: re.Match[str]) -> str:
    return f"&#{ord(mark[1])};"


def _step(node: ast.stmt, line: int, prose: str) -> str | Claim:
    match node:
        case ast.Expr(
            ast.Call(
                ast.Name("claim" | "numbers" as kind),
                [ast.Constant(str(words)), *arguments],
                options,
            )
        ) if arguments:
            pass
        case _:
            for part in ast.walk(node):
                called = getattr(getattr(part, "func", None), "id", "")
                if isinstance(part, ast.Assert) or called in ("claim", "numbers"):
                    raise BadClaim(line, 'write claim("words", condition), and outside any loop')
            return ast.unparse(node)

    match kind, options:
        case _, []:
            within = None
        case "numbers", [ast.keyword("within", ast.Constant(float(within) | int(within)))]:
            pass
        case _:
            raise BadClaim(line, "the only option is within=NUMBER, of numbers(...)")
    if any(isinstance(one, ast.Starred) for one in arguments):
        raise BadClaim(line, "write each value out, with no *")
    if kind == "numbers" and (count := len(NUMBER.findall(words))) != len(arguments):
        raise BadClaim(line, f"“{words}” has {count} numbers; give a value, or None, for each")
    if all(isinstance(one, ast.Constant) and one.value is None for one in arguments):
        raise BadClaim(line, f"“{words}” is given no value to be measured")
    pattern = r"(?<!\w)" + r"\s+".join(map(re.escape, words.split())) + r"(?!\w|[.,]\d)"
    places = [(prose.count("\n", 0, m.start()) + 1, m.end()) for m in re.finditer(pattern, prose)]
    if not places or not words.strip():
        raise BadClaim(line, f"the page does not say “{words}”")
    at, end = min(places, key=lambda place: abs(place[0] - line))
    return Claim(kind, words, [ast.unparse(one) for one in arguments], within, end, at)
