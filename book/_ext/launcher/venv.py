"""The project's ``.venv``: making it, mending it, and running commands in it."""

import csv
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import IO

from launcher import interpreters

ROOT = Path(__file__).resolve().parents[3]
JUPYTER = ROOT / "book" / "_jupyter"
FOLDER = ROOT / ".venv"
SCRIPTS = FOLDER / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")


def environment() -> dict:
    """Return the variables of an activated .venv, with the book's own kernel found first."""
    variables = dict(os.environ, VIRTUAL_ENV=str(FOLDER), PYTHONUTF8="1")
    for name, folder in (("PATH", SCRIPTS), ("JUPYTER_PATH", JUPYTER)):
        variables[name] = os.pathsep.join(filter(None, [str(folder), variables.get(name)]))
    # Without bytecode, every process spends seconds on compiling the libraries. Where the user
    # wants none beside the sources, as in many containers, it goes into _build.
    if variables.pop("PYTHONDONTWRITEBYTECODE", ""):
        variables.setdefault("PYTHONPYCACHEPREFIX", str(ROOT / "_build" / "bytecode"))
    return variables


def call(*command: object, variables: dict | None = None, log: IO | None = None) -> int:
    """Run a command in the project's folder and return its exit status. `log` takes its output."""
    words, merged = [str(word) for word in command], environment() | (variables or {})
    with subprocess.Popen(words, cwd=ROOT, env=merged, stdout=log, stderr=log) as process:
        # Ctrl-C reaches the command too. It decides when to stop: JupyterLab asks first.
        interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        terminate = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        try:
            status = process.wait()
        finally:
            signal.signal(signal.SIGINT, interrupt)
            signal.signal(signal.SIGTERM, terminate)
    if status in (-signal.SIGINT, 128 + signal.SIGINT):
        raise KeyboardInterrupt
    if status == -signal.SIGTERM:
        sys.exit(128 + signal.SIGTERM)
    return status


def ask(*arguments: str, **variables: str) -> str | None:
    """Return what the Python of .venv prints when given these arguments, or None if it fails."""
    merged = environment() | variables
    try:
        result = subprocess.run([PYTHON, *arguments], env=merged, capture_output=True)
    except OSError:
        return None
    return result.stdout.decode(errors="replace") if result.returncode == 0 else None


def has(package: str) -> bool:
    """Tell whether any version of a package is installed."""
    return ask("-c", f"import importlib.metadata as m; m.version({package!r})") is not None


def make() -> None:
    """Make .venv, unless there is one with a suitable Python and a pip that runs."""
    pip = "-m", "pip", "--isolated", "install", "--help"  # a faulty setting is no fault of .venv
    if interpreters.examine(PYTHON) and ask(*pip, PIP_CONFIG_FILE=os.devnull) is not None:
        return
    if Path(sys.prefix).resolve() == FOLDER.resolve():
        sys.exit(".venv is broken. Deactivate it and run this command again.")
    if call(sys.executable, "-m", "venv", "--clear", FOLDER):
        sys.exit("Could not make .venv. On Debian and Ubuntu, install python3-venv first.")


def forget_damaged() -> bool:
    """Strike half-installed packages off the list, to be installed again. Tell if any were."""
    places = "lib/python*/site-packages/*.dist-info", "Lib/site-packages/*.dist-info"
    damaged = [info for place in places for info in FOLDER.glob(place) if not _is_whole(info)]
    for info in damaged:
        shutil.rmtree(info)
    return bool(damaged)


def _is_whole(info: Path) -> bool:
    """Compare a package's files with its record. Installers write INSTALLER after the files."""
    try:
        with (info / "RECORD").open(encoding="utf-8", newline="") as record:
            sizes = {name: int(size) for name, _, size in filter(None, csv.reader(record)) if size}
        return (info / "INSTALLER").exists() and all(
            (info.parent / name).stat().st_size == size for name, size in sizes.items()
        )
    except (OSError, ValueError):
        return False
