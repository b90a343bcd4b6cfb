"""Find a Python for which every package of the lock has a wheel.

As a program, it prints its interpreter's path if that is such a Python, and fails otherwise.
It has to run on the unsuitable ones too, back to Python 3.6.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

VERSIONS = ("3.13", "3.12", "3.11")  # PyMaxflow has no wheel for a later one


def fault() -> str:
    """Say what is wrong with the running Python, or nothing if it is suitable."""
    version = ".".join(map(str, sys.version_info[:2]))
    if platform.python_implementation() != "CPython":
        return f"{platform.python_implementation()}, on which numba does not run"
    if sys.version_info < (3, 11):  # noqa: UP036
        return f"Python {version}, which is too old"
    if version not in VERSIONS:
        return f"Python {version}, for which PyMaxflow has no wheel"
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "a free-threaded Python, for which PyMaxflow has no wheel"
    if sys.maxsize < 2**32:
        return "a 32-bit Python, for which numba has no wheel"
    return ""


def examine(*command: object) -> str:
    """Return the interpreter behind a command if it works and is suitable, or else nothing."""
    return _output(*command, "-I", os.path.abspath(__file__))


def find(preferred: Path) -> str:
    """Return a suitable interpreter, or nothing. One that can make a venv is taken first."""
    fallback = examine(preferred)
    if fallback:
        return fallback
    for command in _candidates():
        python = examine(*command)
        if python and _output(python, "-I", "-m", "ensurepip", "--version"):
            return python
        fallback = fallback or python
    return fallback


def switch(script: Path, preferred: Path) -> None:
    """Start `script` again with a suitable Python, or exit with what is wrong and what to do."""
    python = find(preferred)
    if not python:
        sys.exit(
            f"This is {fault()}. The project needs the usual 64-bit Python, {VERSIONS[-1]} to "
            f"{VERSIONS[0]}, and found none on this machine. Install one beside this, from "
            f"python.org or with `uv python install {VERSIONS[0]}`, and run this command again."
        )
    print(f"This is {fault()}. Using {python} instead.", file=sys.stderr, flush=True)
    command = [python, str(script), *sys.argv[1:]]
    if os.name != "nt":
        os.execv(python, command)
    process = subprocess.Popen(command)  # on Windows, execv would hand the console back at once
    while True:
        try:
            sys.exit(process.wait())
        except KeyboardInterrupt:  # it reaches the other process too, which decides
            continue


def _candidates() -> "Iterator[list]":
    """Yield commands that may start a suitable Python: from PATH, `py`, pyenv and uv."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv"))
    for name in [*(f"python{version}" for version in VERSIONS), "python3", "python"]:
        for folder in filter(None, os.get_exec_path()):  # a dead shim may hide a working one
            found = shutil.which(name, path=folder)
            if found:
                yield [found]
    for version in VERSIONS:
        if os.name == "nt":
            yield ["py", f"-{version}"]
        for pattern in ("versions/{}*/bin/python", "pyenv-win/versions/{}*/python.exe"):
            yield from ([path] for path in sorted(pyenv.glob(pattern.format(version))))
        found = _output("uv", "python", "find", "--system", "--no-project", version)
        if found:
            yield [found]


def _output(*command: object) -> str:
    words = [str(word) for word in command]
    try:
        printed = subprocess.check_output(
            words, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL, timeout=60
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return os.fsdecode(printed).strip()


if __name__ == "__main__":
    if fault():
        sys.exit(1)
    # The Python from which a venv was made, so that the venv itself can be made again.
    sys.stdout.buffer.write(os.fsencode(getattr(sys, "_base_executable", sys.executable)))
