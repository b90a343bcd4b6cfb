"""run.py: its command line, and when and what it installs. No test here reaches the network."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from . import scratch_project


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A copy of run.py in a scratch project, using this Python as that of its .venv."""
    module = scratch_project.load(tmp_path, monkeypatch)
    module.venv.FOLDER.mkdir()
    module.venv.PYTHON = Path(sys.executable)
    return module


class Commands(list):
    """Stands in for `venv.call`: records each command, and fails those that contain `failing`."""

    failing = None

    def __call__(self, *command, variables=None, log=None):
        self.append(" ".join(map(str, command)))
        self.variables = variables
        return int(self.failing is not None and self.failing in self[-1])

    def installed(self):
        """Return the names that installers were given since the last time."""
        words = " ".join(command for command in self if " install " in command).split()
        self.clear()
        return {re.split("[<>=]", word)[0].lower() for word in words}


@pytest.fixture
def commands(run):
    commands = run.venv.call = Commands()
    commands.present = {"uv"}
    run.venv.ask = lambda *_, **__: ""
    run.venv.has = commands.present.__contains__
    run.interpreters.examine = lambda *_: sys.executable
    return commands


@pytest.mark.parametrize(
    "line", ["", "bok", "book 1 4", "book --strikt", "pdf 4", "notebooks -x", "lint --strict"]
)
def test_a_wrong_command_shows_the_usage_and_installs_nothing(run, commands, capsys, line):
    assert run.main(line.split()) == 2
    assert "python run.py book CHAPTER" in capsys.readouterr().err
    assert commands == []


@pytest.mark.parametrize(
    ("line", "passed"),
    [
        ("book", ""),
        ("book --strict", " --strict"),
        ("book --generic 4", " 4 --strict"),
        ("book 4 --no-networks", " 4"),
        ("pdf --strict", " --pdf --strict"),
        ("notebooks --strict", " --strict"),
    ],
)
def test_the_build_gets_its_flags(run, commands, line, passed):
    (run.ROOT / "_build/html/notebooks").mkdir(parents=True)
    assert run.main(line.split()) == 0
    assert commands[-1].endswith("-m bookbuild" + passed)
    assert ("NUMBA_CPU_NAME" in commands.variables) == ("--generic" in line)
    assert ("REFIMPL_NO_NETWORKS" in commands.variables) == ("--no-networks" in line)


def test_generic_tests_stay_parallel_unless_some_are_selected(run, commands):
    run.main(["test", "--generic", "--slow"])
    assert "pytest --slow -n logical" in commands[-1]
    assert commands.variables["NUMBA_CPU_NAME"] == "generic"
    assert [name for name in commands.variables if "OPENBLAS" in name] == ["OPENBLAS_NUM_THREADS"]
    run.main(["test", "tests/io", "--generic"])
    assert commands[-1].endswith("pytest tests/io")
    assert commands.variables["NUMBA_CPU_NAME"] == "generic"


def printed_with_generic_instructions(run, code):
    command = [sys.executable, "-W", "error::ImportWarning", "-W", "error::RuntimeWarning", "-c"]
    return subprocess.check_output([*command, code], env=os.environ | run.generic(), text=True)


def test_generic_takes_effect_in_numpy_and_numba_whatever_was_set(run, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "+avx2")
    monkeypatch.setenv("NPY_ENABLE_CPU_FEATURES", "AVX2")
    code = """
import json, numpy
from numba.core.registry import cpu_target
loops = [loop for each in numpy.lib.introspect.opt_func_info().values() for loop in each.values()]
_, *processor = cpu_target.target_context.codegen().magic_tuple()
print(json.dumps([[loop["current"] for loop in loops], processor]))
"""
    loops, processor = json.loads(printed_with_generic_instructions(run, code))
    assert loops and all(loop.startswith("baseline") for loop in loops)
    assert processor == ["generic", ""]


@pytest.mark.usefixtures("torch")
def test_generic_takes_effect_in_pytorch(run):
    code = "import torch; print(torch.backends.cpu.get_cpu_capability())"
    assert printed_with_generic_instructions(run, code).strip() == "DEFAULT"


def test_each_command_installs_only_what_it_needs(run, commands):
    run.main(["book"])
    names = commands.installed()
    assert {"jupyter-book", "numba", "torch", "--editable", "requirements.lock"} <= names
    assert not names & {"jupyterlab", "dipy", "monai", "simpleitk", "mypy", "distributed", "pytest"}
    commands.present.add("torch")
    run.main(["test"])
    names = commands.installed()
    assert {"jupyterlab", "dipy", "monai", "simpleitk", "distributed", "pytest", "ruff"} <= names
    assert not names & {"--editable", "--force-reinstall", "torch", "mypy", "refimpl"}
    commands.present.add("monai")
    for command in ("book", "lab", "test"):
        run.main([command])
        assert not commands.installed()
    run.main(["lint"])
    assert {"mypy", "import-linter"} <= commands.installed()


def test_without_the_networks_nothing_brings_pytorch_in(run, commands):
    run.main(["book", "--no-networks"])
    run.main(["test"])
    names = commands.installed()
    assert "pytest" in names and not names & {"torch", "monai"}


def test_the_lock_pins_whatever_a_command_asks_for(run):
    pinned = set(re.findall(r"(?m)^[\w-]+", (run.ROOT / "requirements.lock").read_text()))
    asked = {re.split("[<>=]", each)[0].lower() for each in run.installation.requirements("dev")}
    assert {"numpy", "jupyter-book", "jupyterlab", "dipy", "mypy"} <= asked <= pinned


def test_it_installs_again_only_when_the_lock_or_the_package_changes(run, commands):
    def installs(name=None, old="", new=""):
        if name:
            (run.ROOT / name).write_text((run.ROOT / name).read_text().replace(old, new))
        run.installation.install("book")
        return {"--editable", "numpy"} <= commands.installed()

    assert installs()
    assert not installs()
    assert not installs("pyproject.toml", "line-length = ", "line-length = 1")
    assert installs("pyproject.toml", "refimpl.cli:main", "refimpl.cli:other")
    assert installs("requirements.lock", "numpy==", "numpy==1")


def test_a_failed_addition_is_tried_again_and_leaves_the_book_usable(run, commands):
    run.installation.install("book")
    commands.failing = "jupyterlab"
    for _ in range(2):
        with pytest.raises(SystemExit, match="installation failed"):
            run.installation.install("lab")
    commands.clear()
    run.installation.install("book")
    assert commands == []


def test_an_interrupted_installation_is_mended(run, commands):
    def interrupted(*_, **__):
        (run.venv.FOLDER / "lib/python3.11/site-packages/dipy-1.dist-info").mkdir(parents=True)
        raise KeyboardInterrupt

    run.installation.install("book")
    run.venv.call = interrupted
    assert run.main(["bench"]) == 130
    run.venv.call = commands
    commands.clear()
    run.installation.install("book")
    assert "numpy" in commands.installed()
    assert not list(run.venv.FOLDER.rglob("*.dist-info"))


def test_an_installation_holds_the_lock(run, commands):
    acquire = runpy.run_path(run.EXTENSIONS / "bookbuild/locking.py")["_acquire"]

    def installer(*_, **__):
        with (run.ROOT / "_build/install.lock").open("ab") as file:
            acquired.append(acquire(file.fileno()))
        return 0

    acquired, run.venv.call = [], installer
    run.installation.install("book")
    run.installation.install_torch()
    assert acquired == [False, False]


def test_a_venv_without_a_working_pip_is_made_again(run, commands):
    run.venv.ask = lambda *_, **__: None
    run.installation.install("book")
    assert "-m venv --clear" in commands[0]


def test_a_venv_of_an_unsuitable_python_is_made_again(run, commands):
    run.installation.install("book")
    assert not any("-m venv" in command for command in commands)
    commands.clear()
    run.interpreters.examine = lambda *_: ""
    run.installation.install("book")
    assert "-m venv --clear" in commands[0]


def test_pip_takes_over_when_uv_fails(run, commands):
    commands.failing = "-m uv"
    run.installation.install("book")
    assert "-m pip install" in commands[-1]
    assert "-c requirements.lock" in commands[-1]


def test_pip_settings_reach_uv(run, commands):
    listing = ":env:.cert='mine.pem'\nglobal.cert='site.pem'\nglobal.index-url='mirror'"
    run.venv.ask = lambda *_, **__: listing
    run.installation.install("book")
    assert commands.variables == {"SSL_CERT_FILE": "mine.pem", "UV_DEFAULT_INDEX": "mirror"}


@pytest.mark.parametrize(
    "listing", ["global.no-index='true'", "global.index-url='mine'\nglobal.index-url='theirs'"]
)
def test_settings_that_uv_cannot_honour_leave_it_out(run, commands, listing):
    run.venv.ask = lambda *_, **__: listing
    run.installation.install("book")
    [command] = commands
    assert "-m pip install" in command


@pytest.mark.parametrize(
    ("platform", "listing", "cpu"),
    [
        ("linux", "", True),
        ("linux", "global.proxy='p'\n:env:.cert='c'\nglobal.trusted-host='h'", True),
        ("linux", "global.no-index='1'\n:env:.no-index='False'\nglobal.index-url=''", True),
        ("linux", "install.extra-index-url='mirror'", False),
        ("linux", ":env:.no-index='1'", False),
        ("darwin", "", False),
        ("win32", "", False),
    ],
)
def test_the_cpu_index_is_for_linux_with_no_other_source(run, commands, platform, listing, cpu):
    run.venv.ask = lambda *_, **__: listing
    run.installation.sys = type("sys", (), {"platform": platform})
    run.installation.install_torch()
    [command] = commands
    assert ("https://download.pytorch.org/whl/cpu" in command) == ("+cpu" in command) == cpu


def test_the_book_is_not_built_without_its_data(run, commands):
    commands.failing = " data"
    assert run.book([]) == 1
    assert commands[-1].endswith("refimpl data")


def test_lint_runs_every_check_even_after_a_failure(run, commands):
    commands.failing = "ruff check"
    assert run.lint([]) == 1
    assert commands[-1].endswith("lint-imports")


def test_bench_runs_every_script_with_the_arguments(run, capfd):
    run.venv.has = lambda _: False
    folder = run.ROOT / "tests" / "benchmarks"
    folder.mkdir(parents=True)
    for name, status in (("bench_a", 3), ("bench_b", 0), ("helper", 0)):
        script = f"import sys; print({name!r}, *sys.argv[1:]); sys.exit({status})"
        (folder / f"{name}.py").write_text(script)
    assert run.bench(["--quick"]) == 1
    assert capfd.readouterr().out.splitlines() == ["bench_a --quick", "bench_b --quick"]


def test_compiled_code_is_dropped_only_when_a_kernel_is_newer(run, tmp_path):
    (tmp_path / "refimpl").mkdir()
    for age, name in enumerate(["old.nbi", "kernel.py", "fresh.nbi", "plain.py"]):
        path = tmp_path / "refimpl" / name
        path.write_text("@jit" if name == "kernel.py" else "")
        os.utime(path, (age, age))
    run.forget_stale_kernels()
    assert [path.name for path in tmp_path.rglob("*.nbi")] == ["fresh.nbi"]


def test_bytecode_that_is_unwanted_beside_the_sources_goes_into_the_build(run, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.delenv("PYTHONPYCACHEPREFIX", raising=False)
    (run.ROOT / "module.py").touch()
    assert run.venv.call(sys.executable, "-c", "import module") == 0
    [written] = run.ROOT.rglob("module*.pyc")
    assert written.is_relative_to(run.ROOT / "_build")
