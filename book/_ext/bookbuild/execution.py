"""Run a chapter's code in a fresh kernel of this environment."""

import importlib
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

KERNELS = Path(__file__).parents[2] / "_jupyter" / "kernels"
WATCHER = Path(__file__).with_name("watcher.py")
MEASURING = Path(__file__).with_name("measuring.py")
PREPARING = Path(__file__).with_name("preparing.py")
CELL_SECONDS = 3600
TAGS = ("raises-exception", "skip-execution")

Outputs = list[list[dict[str, Any]]]  # for each code cell, what it displayed


class CellFailure(Exception):
    """A cell raised an exception, or never finished."""

    def __init__(self, cell: int, message: str) -> None:
        super().__init__(re.sub(r"\x1b\[[0-9;]*m", "", message))
        self.cell = cell

    def __reduce__(self) -> tuple[Any, ...]:
        return CellFailure, (self.cell, str(self))


def execute(
    cells: list[nbformat.NotebookNode], source: Path, root: Path
) -> tuple[Outputs, list[Path]]:
    """Execute the code cells of the page `source`; return their outputs and the files they used."""
    # On a new machine this builds the font cache, which announces itself on stderr.
    importlib.import_module("matplotlib.font_manager")

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        used = Path(scratch, "used.json")
        begin = (
            f"__import__('runpy').run_path({str(PREPARING)!r})['prepare']()\n"
            f"_measure = __import__('runpy').run_path({str(MEASURING)!r})['measure']\n"
            f"_watcher = __import__('runpy').run_path({str(WATCHER)!r}); _watcher['start']()"
        )
        end = f"_watcher['report']({str(used)!r}, {str(root / 'refimpl')!r})"
        new_cell = nbformat.v4.new_code_cell
        run = [(0, new_cell(begin))]  # each with the number of the page's cell that it serves
        for number, cell in enumerate(cells):
            run.append((number, new_cell(cell.source, metadata={"tags": tags_of(cell)})))
            for steps in cell.metadata.get("claims", []):
                run.append((number, new_cell(f"_measure({steps!r}, globals())")))
        run.append((len(cells) - 1, new_cell(end)))
        notebook = nbformat.v4.new_notebook(cells=[cell for _, cell in run])
        current = 0

        def note_cell(cell: nbformat.NotebookNode, cell_index: int) -> None:
            nonlocal current
            current = run[cell_index][0]

        manager = AsyncKernelManager(
            kernel_name="python3",
            transport_encryption="auto" if zmq.has("curve") else "disabled",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(KERNELS)]),
        )
        client = NotebookClient(
            notebook,
            km=manager,
            timeout=CELL_SECONDS,
            store_widget_state=False,
            on_cell_execute=note_cell,
        )
        try:
            client.execute(cwd=str(source.parent), env=_environment(scratch), cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise CellFailure(current, str(error)) from None
        files = [Path(path) for path in json.loads(used.read_text(encoding="utf-8"))]
    outputs: Outputs = [[] for _ in cells]
    for number, cell in run[1:-1]:
        outputs[number] += cell.outputs
    return outputs, files


def tags_of(cell: nbformat.NotebookNode) -> list[str]:
    """Return those of a cell's tags that change how it is executed."""
    return [tag for tag in TAGS if tag in cell.metadata.get("tags", [])]


def _environment(scratch: str) -> dict[str, str]:
    """Return the kernel's environment, free of the user's IPython profile and plotting backend."""
    return os.environ | {
        "REFIMPL_BOOK_BUILD": "1",
        "IPYTHONDIR": scratch,
        # Have glibc reuse the memory of large arrays, and not fetch it afresh for each.
        "MALLOC_MMAP_THRESHOLD_": str(2**30),
        "MALLOC_TRIM_THRESHOLD_": str(2**30),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
