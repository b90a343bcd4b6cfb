"""Fill the cache on several cores before Sphinx reads the pages, which it does one at a time."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from myst_nb.core.read import MystMetadataParsingError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from bookbuild import cache
from bookbuild.chapters import read_chapter
from bookbuild.claims import BadClaim
from bookbuild.execution import CellFailure

MOST_WORKERS = 4  # a chapter may take 4 GB
FEWEST_PAGES = 3  # below this, each is better off with all the cores
THREAD_SETTINGS = [f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL")]
USUAL_SECONDS = 30  # for a page whose front matter has no build_seconds
PAGE_SECONDS = 1.4  # to set one page, on the processor that build_seconds were taken on
Task = tuple[str, list[NotebookNode], Path]


def execute_ahead(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Execute the stale chapters, longest first. Failures are kept for the reading to report."""
    root, only = Path(app.srcdir).resolve(), app.config.book_only_page
    tasks, costs = [], {}
    for page in [only] if only else sorted(pages):
        with contextlib.suppress(MystMetadataParsingError, BadClaim, OSError):
            text = (root / f"{page}.md").read_text("utf-8")
            chapter = read_chapter(text, env.myst_config)  # type: ignore[attr-defined]
            cells = chapter.cells
            if cells and not chapter.lacks_networks and cache.is_stale(page, cells, root):
                tasks.append((page, cells, root))
                costs[page] = chapter.notebook.metadata.get("build_seconds", USUAL_SECONDS)
    tasks.sort(key=lambda task: -costs[task[0]])

    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    workers = min(cores, MOST_WORKERS) if len(tasks) >= FEWEST_PAGES else 1
    failures = app.book_failures = {}  # type: ignore[attr-defined]
    began, spent, expected = time.monotonic(), 0.0, 0.0
    for done, (page, seconds, failure) in enumerate(_results(tasks, workers, cores), start=1):
        if failure:
            failures[page] = failure
        else:
            spent, expected = spent + seconds, expected + costs[page]
        pace = spent / expected if expected else 1.0
        executing = pace * sum(costs.values()) / workers - (time.monotonic() - began)
        left = max(executing, 0) * (done < len(tasks)) + pace * PAGE_SECONDS * len(pages)
        print(
            f"{'Failed' if failure else 'Finished'} {page} in {seconds:.0f} s: "
            f"{done} of {len(tasks)} done, {_roughly(left)} left\n",
            end="",  # in one write, which no worker's line can split
            flush=True,
        )
    print("Setting the pages", flush=True)


def _roughly(seconds: float) -> str:
    return f"about {seconds / 60:.0f} min" if seconds >= 60 else "under a minute"


def _results(
    tasks: list[Task], workers: int, cores: int
) -> Iterator[tuple[str, float, CellFailure | None]]:
    if workers == 1:
        yield from map(_execute, tasks)
        return
    with multiprocessing.get_context("spawn").Pool(workers, _share, [cores // workers]) as pool:
        yield from pool.imap_unordered(_execute, tasks)


def _share(threads: int) -> None:
    """Give this worker's kernels their share of the cores, and leave Ctrl-C to the build."""
    os.environ.update(dict.fromkeys(THREAD_SETTINGS, str(threads)))
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _execute(task: Task) -> tuple[str, float, CellFailure | None]:
    began, failure = time.monotonic(), None
    try:
        cache.outputs_of(*task)
    except CellFailure as error:
        failure = error
    return task[0], time.monotonic() - began, failure
