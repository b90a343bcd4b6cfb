"""A copy of run.py and its modules in a scratch folder, for the tests that make it install."""

import importlib.util
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def copy(folder):
    for name in ("run.py", "pyproject.toml", "requirements.lock"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "book/_ext", folder / "book/_ext", ignore=lambda *_: ["__pycache__"])
    return folder / "run.py"


def load(folder, monkeypatch):
    """Return the copy of run.py as a module. Its modules are its own, so tests may alter them."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    with monkeypatch.context() as patch:
        for name in list(sys.modules):
            if name.split(".")[0] in ("launcher", "bookbuild"):
                patch.delitem(sys.modules, name)
        spec = importlib.util.spec_from_file_location("run", copy(folder))
        run = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(run)
        for name in set(sys.modules) - before:
            if name.split(".")[0] in ("launcher", "bookbuild"):
                del sys.modules[name]
    assert folder.resolve() == run.venv.ROOT
    return run
