"""run.py, started by an unsuitable Python, on a machine that has only what each test gives it."""

import ast
import os
import subprocess
import sys

import pytest

from . import scratch_project

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")
TOO_NEW = "sys.version_info = (3, 14, 0)"
WORKING = f'exec "{sys.executable}" "$@"'


@pytest.fixture
def start(tmp_path):
    def start(disguise):
        script = scratch_project.copy(tmp_path)
        code = (
            f"import platform, runpy, subprocess, sys, sysconfig; {disguise};"
            "sys.argv = ['run.py', 'no such command'];"
            f"runpy.run_path({str(script)!r}, None, '__main__')"
        )
        variables = {"PATH": f"{tmp_path}/shims:{tmp_path}/bin", "HOME": str(tmp_path)}
        variables["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH", "")
        return subprocess.run(
            [sys.executable, "-c", code], env=variables, capture_output=True, text=True
        )

    return start


def program(path, line):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    ("disguise", "fault"),
    [
        ("sys.version_info = (3, 10, 0)", "Python 3.10, which is too old"),
        (TOO_NEW, "Python 3.14, for which PyMaxflow has no wheel"),
        ("sysconfig.get_config_var = {'Py_GIL_DISABLED': 1}.get", "a free-threaded Python"),
        ("platform.python_implementation = lambda: 'PyPy'", "PyPy"),
        ("sys.maxsize = 2**31 - 1", "a 32-bit Python"),
    ],
)
def test_with_no_other_it_says_what_is_wrong_and_what_to_do(start, tmp_path, disguise, fault):
    program(tmp_path / "shims/python3.13", "echo pyenv: command not found; exit 127")
    result = start(disguise)
    assert result.returncode == 1
    assert result.stderr.startswith(f"This is {fault}")
    assert "3.11 to 3.13" in result.stderr and "Install one" in result.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    "place", ["bin/python3.13", ".pyenv/versions/3.12.1/bin/python", ".venv/bin/python", "uv's"]
)
def test_a_suitable_one_takes_over(start, tmp_path, place):
    program(tmp_path / "shims/python3.13", "exit 127")
    program(tmp_path / "bin/uv", f'echo "{tmp_path}/uv\'s"')
    program(tmp_path / place, WORKING)
    result = start(TOO_NEW)
    assert "instead" in result.stderr and "python run.py book CHAPTER" in result.stderr
    assert result.returncode == 2


@pytest.mark.parametrize("name", ["run.py", "book/_ext/launcher/interpreters.py"])
def test_python_3_6_can_parse_what_it_has_to_run(name):
    ast.parse((scratch_project.ROOT / name).read_text("utf-8"), feature_version=(3, 6))
