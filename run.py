"""Build, test and open the book. Each command first installs what it needs into .venv.

python run.py book                 execute the chapters that changed and build _build/html
python run.py book CHAPTER         build one chapter, given by its number or part of its name
python run.py pdf                  build _build/book.pdf, which needs XeLaTeX
python run.py notebooks            build, and put the chapters as .ipynb in _build/notebooks
python run.py lab [ARGS]           open the chapters as live notebooks in JupyterLab
python run.py test [ARGS]          run the tests; ARGS go to pytest, and --slow adds the long ones
python run.py bench [ARGS]         run the benchmarks; ARGS go to each of them
python run.py lint                 check style, types and the direction of imports

book, pdf and notebooks take these flags, and test takes the last:
--no-networks   install no PyTorch, and leave its one chapter unexecuted
--strict        fail if a result has drifted from what the text says of it, as CI=true does
--generic       turn the processor's vector instructions off, and be strict
"""

# Python 3.6 must be able to parse this file, and to run it as far as the change of interpreter.
import contextlib
import os
import re
import shutil
import signal
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTENSIONS = ROOT / "book" / "_ext"
sys.path.insert(0, str(EXTENSIONS))

from launcher import interpreters  # noqa: E402

if __name__ == "__main__" and interpreters.fault():
    made = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    interpreters.switch(ROOT / "run.py", preferred=made)

from bookbuild import settings  # noqa: E402
from launcher import installation, venv  # noqa: E402
from launcher.venv import environment  # noqa: E402, F401

NO_NETWORKS, STRICT, GENERIC = FLAGS = "--no-networks", "--strict", "--generic"


def forget_stale_kernels() -> None:
    """Drop compiled code that is older than any kernel: numba overlooks changes to a callee."""
    package = ROOT / "refimpl"
    marked = re.compile(rb"@(jit|part|inlined)\b").search
    kernels = [path for path in package.rglob("*.py") if marked(path.read_bytes())]
    newest = max((path.stat().st_mtime for path in kernels), default=0)
    for index in package.rglob("*.nbi"):
        with contextlib.suppress(FileNotFoundError):  # another command may be doing the same
            if index.stat().st_mtime < newest:
                index.unlink()


def generic() -> dict:
    """Return the variables that turn vector instructions off, for the NumPy of .venv."""
    targets = venv.ask(
        "-c",
        "import numpy; simd = numpy.show_config('dicts')['SIMD Extensions'];"
        "print(*simd.get('found', []), *simd.get('not found', []))",
        **settings.generic([]),
    )
    if targets is None:
        sys.exit("NumPy does not start. Delete .venv and run this command again.")
    return settings.generic(targets.split())


def book(arguments: list) -> int:
    """Fetch the data, then build the book or one chapter."""
    path = os.pathsep.join(filter(None, [str(EXTENSIONS), os.environ.get("PYTHONPATH")]))
    variables = {"PYTHONPATH": path, "REFIMPL_BOOK_BUILD": "1"}
    if NO_NETWORKS in arguments:
        variables["REFIMPL_NO_NETWORKS"] = "1"
    else:
        installation.install_torch()
    if GENERIC in arguments:
        variables |= generic()
    words = [word for word in arguments if word not in FLAGS]
    if STRICT in arguments or GENERIC in arguments:
        words.append(STRICT)
    return venv.call(venv.SCRIPTS / "refimpl", "data") or venv.call(
        venv.PYTHON, "-m", "bookbuild", *words, variables=variables
    )


def pdf(arguments: list) -> int:
    """Build the printed book."""
    return book(["--pdf", *arguments])


def notebooks(arguments: list) -> int:
    """Build the book, and copy out its notebooks: a full set, and one without the solutions."""
    status = book(arguments)
    if status:
        return status
    folder = ROOT / "_build" / "notebooks"
    shutil.copytree(ROOT / "_build" / "html" / "notebooks", folder, dirs_exist_ok=True)
    print(f"The notebooks are in {folder / 'full'}, and the students' in {folder / 'student'}")
    return 0


def lab_arguments() -> list:
    """Return the arguments with which Python starts JupyterLab."""
    return ["-m", "jupyterlab", "--LabApp.app_settings_dir=" + str(venv.JUPYTER / "settings")]


def lab(arguments: list) -> int:
    """Start JupyterLab, in which a chapter's Markdown file opens as a notebook."""
    start = "--FileContentsManager.preferred_dir=book"
    return venv.call(venv.PYTHON, *lab_arguments(), start, *arguments)


def test(arguments: list) -> int:
    """Run the tests: on up to four cores, or in one process if ARGS select some."""
    installation.install_monai()
    variables = generic() if GENERIC in arguments else {}
    words = [word for word in arguments if word != GENERIC]
    if set(words) <= {"--slow"}:
        words += ["-n", "logical", "--maxprocesses", 4, "--dist", "loadfile", "--durations", 10]
        variables |= {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    return venv.call(venv.PYTHON, "-m", "pytest", *words, variables=variables)


def bench(arguments: list) -> int:
    """Run each benchmark in a process of its own, and fail if any does."""
    scripts = sorted((ROOT / "tests" / "benchmarks").glob("bench_*.py"))
    if not scripts:
        sys.exit("There is no bench_*.py in tests/benchmarks.")
    installation.install_monai()
    return int(any([venv.call(venv.PYTHON, script, *arguments) for script in scripts]))


def lint(arguments: list) -> int:
    """Run every static check, and fail if any does."""
    checks = [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]
    return int(any([venv.call(venv.SCRIPTS / tool, *options) for tool, *options in checks]))


def main(arguments: list) -> int:
    """Install what is missing, run one command, and return its exit status."""
    commands = {
        command.__name__: command for command in (book, pdf, notebooks, lab, test, bench, lint)
    }
    name, *rest = arguments or [""]
    builds = name in ("book", "pdf", "notebooks")
    ours = builds or name == "lint"  # the others pass their arguments on
    if name in ("-h", "--help") or (ours and {"-h", "--help"} & set(rest)):
        print(__doc__)
        return 0
    words = [word for word in rest if not (builds and word in FLAGS)]
    chapter = name == "book" and len(words) == 1 and not words[0].startswith("-")
    if name not in commands or (ours and words and not chapter):
        print(__doc__, file=sys.stderr)
        return 2
    try:
        installation.install("book" if builds else name)
        forget_stale_kernels()
        return commands[name](rest)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
