"""Keep each chapter's outputs for as long as everything that made them stays the same."""

import hashlib
import json
import sys
import time
from pathlib import Path

from nbformat import NotebookNode

from bookbuild import execution, pictures
from bookbuild.execution import Outputs
from bookbuild.locking import locked
from bookbuild.settings import instructions

WATCHED = ("refimpl", "data", "book")  # the folders whose files a chapter can depend on


def outputs_of(page: str, cells: list[NotebookNode], root: Path) -> Outputs:
    """Return the outputs of a page's code cells, executing them unless the cache has them.

    A failure is never cached, so it is reported again by every build.
    """
    path = _path(page, root)
    with locked(path.with_suffix(".lock"), f"another execution of {page}"):
        key = _key(cells, root)
        outputs = _read(path, key, root)
        if outputs is None:
            print(f"Executing {page}\n", end="", flush=True)  # one write, for workers share it
            began = time.time()
            outputs, used = execution.execute(cells, root / f"{page}.md", root)
            pictures.compress(outputs)
            record = {"key": key, "files": _fingerprints(used, root, began), "outputs": outputs}
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps(record), encoding="utf-8")
            partial.replace(path)
        return outputs


def is_stale(page: str, cells: list[NotebookNode], root: Path) -> bool:
    """Tell whether `outputs_of` would have to execute the page."""
    return _read(_path(page, root), _key(cells, root), root) is None


def _path(page: str, root: Path) -> Path:
    """Keep two sets, so that a build with other instructions leaves the usual outputs alone."""
    return root / "_build" / "executed" / f"{page}{'.generic' if instructions() else ''}.json"


def _read(path: Path, key: str, root: Path) -> Outputs | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["key"] == key and all(
            _digest(root / name) == digest for name, digest in record["files"].items()
        ):
            return record["outputs"]
    except (OSError, ValueError, KeyError):
        pass
    return None


def _key(cells: list[NotebookNode], root: Path) -> str:
    """Sum up the code, the installed packages, and the machinery that executes the code."""
    code = [(c.source, execution.tags_of(c), c.metadata.get("claims")) for c in cells]
    machinery = [
        root / "requirements.lock",
        execution.KERNELS / "python3" / "kernel.json",
        execution.WATCHER,
        execution.MEASURING,
        execution.PREPARING,
        Path(execution.__file__),
        Path(pictures.__file__),
    ]
    summary = [code, sys.version_info[:2], instructions(), [_digest(path) for path in machinery]]
    return hashlib.sha256(json.dumps(summary).encode()).hexdigest()


def _fingerprints(used: list[Path], root: Path, began: float) -> dict[str, str]:
    """Return the digests of the project's own files among `used`.

    A file that was edited during the execution gets an empty digest, which matches nothing.
    """
    folders = [root / name for name in WATCHED]
    digests = {}
    for path in map(Path.resolve, used):
        own = any(map(path.is_relative_to, folders)) and "__pycache__" not in path.parts
        if own and path.is_file():
            digest = _digest(path)
            edited = began <= path.stat().st_mtime <= time.time()
            digests[path.relative_to(root).as_posix()] = "" if edited else digest
    return digests


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
