"""run.py with the real pip, a real .venv, and indexes on loopback that hold made-up wheels."""

import importlib.util
import venv
from pathlib import Path

import pytest

from . import scratch_project
from .toy_index import dead_address, default_settings, make_wheel, serving

IN_A_BUILD = "error: subprocess-exited-with-error\n"


@pytest.fixture
def usual(tmp_path):
    """Stands in for PyPI."""
    with serving(tmp_path / "usual") as index:
        make_wheel(index.folder, "torch", "2.13.0", "sympy", "cuda")
        make_wheel(index.folder, "cuda", "13.0")
        for version in ("1.0", "2.0"):
            make_wheel(index.folder, "sympy", version)
        yield index


@pytest.fixture
def cpu(tmp_path):
    """Stands in for PyTorch's index, which has its own copies of the dependencies."""
    with serving(tmp_path / "cpu") as index:
        make_wheel(index.folder, "torch", "2.13.0+cpu", "sympy")
        make_wheel(index.folder, "sympy", "1.0+other")
        yield index


@pytest.fixture
def run(tmp_path, monkeypatch, usual, cpu):
    """run.py on Linux, whose pip is borrowed from here and has `usual` as its default index."""
    default_settings(monkeypatch)
    monkeypatch.setenv("PIP_RETRIES", "1")
    module = scratch_project.load(tmp_path, monkeypatch)
    (tmp_path / "requirements.lock").write_text("sympy==1.0\n")
    venv.create(module.venv.FOLDER, symlinks=True)
    pip = Path(importlib.util.find_spec("pip").origin).parent
    (next(module.venv.FOLDER.rglob("site-packages")) / "pip").symlink_to(pip)
    call = module.venv.call
    module.venv.call = lambda *words, **options: call(*words, "-i", usual.url, **options)
    module.installation.CPU_INDEX = cpu.url
    module.installation.TORCH, module.installation.TORCH_NEEDS = "torch==2.13.0", ()
    monkeypatch.setattr(module.installation.sys, "platform", "linux")
    return module


def installed(run):
    return {path.stem for path in run.venv.FOLDER.rglob("*.dist-info")}


def test_by_default_torch_is_the_cpu_build_and_the_rest_keeps_to_the_lock(run, cpu):
    run.installation.install_torch()
    assert installed(run) == {"torch-2.13.0+cpu", "sympy-1.0"}
    assert all("torch" in path for path in cpu.requests)


@pytest.mark.parametrize("setting", ["index-url", "extra-index-url", "find-links"])
@pytest.mark.slow
def test_a_chosen_source_is_followed(run, cpu, usual, monkeypatch, setting):
    if setting == "index-url":  # in a file, beside settings that would empty pip's list of them
        blank = "extra-index-url =\nfind-links =\nconstraint =\n"
        (run.ROOT / "pip.ini").write_text(f"[global]\n{blank}quiet = 1\nindex-url = {usual.url}")
        monkeypatch.setenv("PIP_CONFIG_FILE", str(run.ROOT / "pip.ini"))
    else:
        monkeypatch.setenv("PIP_" + setting.upper().replace("-", "_"), usual.url)
    run.installation.install_torch()
    assert installed(run) == {"torch-2.13.0", "cuda-13.0", "sympy-1.0"}
    assert cpu.requests == []


@pytest.mark.slow
def test_without_the_cpu_index_nothing_larger_is_taken(run, usual, tmp_path):
    run.installation.CPU_INDEX = dead_address(tmp_path / "dead")
    with pytest.raises(SystemExit, match=r"(?s)not be reached.*--no-networks.*pip install -c"):
        run.installation.install_torch()
    assert installed(run) == set()
    assert not any(path.endswith(".whl") for path in usual.requests)


@pytest.mark.slow
def test_a_torch_that_is_there_is_kept(run, usual, cpu):
    make_wheel(usual.folder, "torch", "2.9.0")
    make_wheel(usual.folder, "monai", run.installation.MONAI.partition("==")[2], "torch>=2.13")
    run.venv.call(run.venv.PYTHON, "-m", "pip", "install", "torch==2.9.0")
    run.installation.install_torch()
    run.installation.install_monai()
    assert installed(run) == {"torch-2.9.0", run.installation.MONAI.replace("==", "-")}
    assert cpu.requests == []


@pytest.mark.slow
def test_after_an_interruption_only_what_is_damaged_is_installed_again(run, usual):
    run.installation.install_torch()
    module = next(run.venv.FOLDER.rglob("site-packages")) / "torch.py"
    module.write_text("vers")
    run.installation.UNFINISHED.touch()
    usual.requests.clear()
    run.installation.install_torch()
    assert module.read_text() == "version = '2.13.0+cpu'\n"
    assert not any("sympy" in path for path in usual.requests)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("no wheel", "offers no torch==2.13.0+cpu that"),
        ("no pinned release", "offers no sympy==1.0 that"),
        ("no network", "could not be reached"),
        ("constraint", "conflicts with"),
        ("password", "refused access"),
    ],
)
@pytest.mark.slow
def test_a_failure_names_its_cause(run, usual, cpu, monkeypatch, capsys, fault, cause):
    if fault == "no wheel":
        wheel = next(cpu.folder.glob("torch*"))
        wheel.rename(str(wheel).replace("py3-none-any", "cp27-cp27m-win32"))
    elif fault == "no pinned release":
        next(usual.folder.glob("sympy-1.0*")).unlink()
    elif fault == "no network":
        usual.url = dead_address(run.ROOT / "dead")
    elif fault == "constraint":
        (run.ROOT / "mine.txt").write_text("sympy==2.0")
        monkeypatch.setenv("PIP_CONSTRAINT", "mine.txt")
    else:
        usual.login, usual.url = "reader:right", usual.url.replace("//", "//reader:wrong@")
    with pytest.raises(SystemExit) as stop:
        run.installation.install_torch()
    assert cause in str(stop.value)
    assert ("Check the network" in str(stop.value)) == (fault == "no network")
    assert "ERROR" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("ERROR: Could not install packages: [Errno 28] No space left on device", "disk is full"),
        ("WARNING: Retrying (...)\nerror: subprocess-exited-with-error", "compiling it failed"),
        ("WARNING: Retrying after [SSL: CERTIFICATE_VERIFY_FAILED]", "certificate"),
        (f"{IN_A_BUILD}No matching distribution found for setuptools", "offers no setuptools"),
        (f"{IN_A_BUILD}Retrying\nNo matching distribution found for x\n{IN_A_BUILD}", "reached"),
        ("ERROR: something new", "pip's message above"),
    ],
)
def test_other_causes_are_told_apart(tmp_path, monkeypatch, output, cause):
    assert cause in scratch_project.load(tmp_path, monkeypatch).installation.failures.cause(output)
