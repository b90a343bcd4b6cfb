"""Add what a command needs to ``.venv``, at the versions of the lock."""

import hashlib
import json
import re
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager

from bookbuild.locking import locked

from launcher import failures, interpreters, pip_settings, venv

STAMP = venv.FOLDER / "installed.txt"  # the fingerprint, then each requirement that is met
UNFINISHED = venv.FOLDER / "unfinished.txt"
PINNED = ("-c", "requirements.lock")
PROJECT = "--editable=."

# Kept out of the lock, which would force the CUDA build on everyone. MONAI is the tests' peer.
TORCH, MONAI = "torch==2.13.0", "monai==1.6.2"
TORCH_NEEDS = ("filelock==4.6.2",)  # its other dependencies are in the lock
CPU_INDEX = "https://download.pytorch.org/whl/cpu"


def install(extra: str) -> None:
    """Install the project and one of its extras, unless they are there."""
    with _alone():
        fingerprint, wanted = _fingerprint(), [PROJECT, *requirements(extra)]
        if set(wanted) <= _met(fingerprint) and interpreters.examine(venv.PYTHON):
            return
        print(f"Installing what `{extra}` needs into .venv", flush=True)
        venv.make()
        met = _met(fingerprint)
        STAMP.write_text("\n".join([fingerprint, *met]))
        # Building the project needs an index, so it is left out if it is there.
        if complaint := _install_quickly(wanted[1:] if PROJECT in met else wanted):
            sys.exit(f"The installation failed. {complaint} Then run this command again.")
        STAMP.write_text("\n".join([fingerprint, *_met(fingerprint).union(wanted)]))


def install_torch() -> None:
    """Add PyTorch, unless any build of it is there. It never falls back on a larger build."""
    with _alone():
        if venv.has("torch"):
            return
        ours = "--no-networks does without it."
        # Only on Linux is PyPI's build the one for CUDA.
        if sys.platform == "linux" and not pip_settings.choose_a_source(pip_settings.read()):
            print(f"Installing PyTorch's CPU build from {CPU_INDEX}; {ours}", flush=True)
            # The index's page for torch alone, so that all else still comes from the usual place.
            wanted = [f"{TORCH}+cpu", "--find-links", f"{CPU_INDEX}/torch/"]
            failed = f"PyTorch's CPU build could not be installed from {CPU_INDEX}."
            by_hand = f"{venv.PYTHON} -m pip install {' '.join(PINNED)} {TORCH}"
            other = f" To take PyPI's CUDA build, of several GB, first run: {by_hand}"
        else:
            size = ", where it may be a CUDA build of several GB" if sys.platform == "linux" else ""
            print(f"Installing PyTorch from pip's usual sources{size}; {ours}", flush=True)
            wanted, failed, other = [TORCH], "PyTorch could not be installed.", ""
        if complaint := _pip(*wanted, *TORCH_NEEDS):
            sys.exit(f"{failed} {complaint}\nTo do without PyTorch, add --no-networks.{other}")


def install_monai() -> None:
    """Add the peer of the networks if PyTorch is there. It needs nothing else but NumPy."""
    with _alone():
        if venv.has("torch") and not venv.has("monai"):
            print("Installing MONAI into .venv", flush=True)
            if complaint := _pip("--no-deps", MONAI):
                sys.exit(f"MONAI could not be installed. {complaint}")


def requirements(extra: str) -> list[str]:
    """Return the package's dependencies and those of an extra, which may name other extras."""
    project = _pyproject()["project"]
    found = list(project["dependencies"])
    for requirement in project["optional-dependencies"][extra]:
        if others := re.fullmatch(rf"{project['name']}\[(.*)\]", requirement):
            found += [each for name in others[1].split(",") for each in requirements(name.strip())]
        else:
            found.append(requirement)
    return list(dict.fromkeys(found))


@contextmanager
def _alone() -> Iterator[None]:
    """Keep other processes out, and clear up after an installation that was cut short."""
    with locked(venv.ROOT / "_build" / "install.lock", "another installation"):
        _recover()
        yield


def _recover() -> None:
    if UNFINISHED.exists():
        if venv.forget_damaged():
            STAMP.unlink(missing_ok=True)
        UNFINISHED.unlink()


def _pyproject() -> dict:
    return tomllib.loads((venv.ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def _fingerprint() -> str:
    """Sum up everything on which the installation depends."""
    project = _pyproject()
    packaging = [project["project"], project["build-system"], project["tool"].get("setuptools")]
    lock = (venv.ROOT / "requirements.lock").read_text(encoding="utf-8")
    return hashlib.sha256(json.dumps([str(venv.ROOT), packaging, lock]).encode()).hexdigest()


def _met(fingerprint: str) -> set[str]:
    lines = STAMP.read_text().splitlines() if STAMP.exists() else []
    return set(lines[1:]) if lines[:1] == [fingerprint] else set()


def _install_quickly(wanted: list[str]) -> str:
    """Install with uv if it works here, and otherwise with pip. Return the cause of a failure."""
    settings = pip_settings.for_uv(pip_settings.read())
    if settings is not None:
        uv = "uv", "pip", "install", "--quiet", "--python", venv.PYTHON, *PINNED, *wanted
        there = venv.has("uv") or _run("pip", "install", "--quiet", "uv") is None
        if there and _run(*uv, variables=settings) is None:
            return ""
        _recover()
    print("Installing with pip, which takes a few minutes", flush=True)
    return _pip(*wanted)


def _pip(*wanted: str) -> str:
    """Install with pip. On failure, show the end of its message and return the cause."""
    options = "--disable-pip-version-check", "--no-compile"  # most modules are never imported
    output = _run("pip", "install", *options, *PINNED, *wanted)
    if output is None:
        return ""
    print(*output.splitlines()[-30:], sep="\n", file=sys.stderr, flush=True)
    return failures.cause(output)


def _run(*command: object, variables: dict | None = None) -> str | None:
    """Run an installer, and return its output if it fails."""
    UNFINISHED.touch()
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        if venv.call(venv.PYTHON, "-m", *command, variables=variables, log=log):
            log.seek(0)
            output = log.read()
            if "Operation cancelled by user" in output:  # pip's answer to Ctrl-C
                raise KeyboardInterrupt
            return output
    UNFINISHED.unlink()
    return None
