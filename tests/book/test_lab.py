"""In JupyterLab a chapter opens as a notebook, its sliders compute, and its claims stay hidden."""

import json
import runpy
import secrets
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

RUN = runpy.run_path(str(Path(__file__).resolve().parents[2] / "run.py"))
CHAPTER = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---

```{code-cell} ipython3
import matplotlib.pyplot as plt
from refimpl.viz import explore

def draw(slope):
    with open("calls.txt", "a") as calls:
        print(slope, file=calls)
    plt.figure(figsize=(3, 1.5))
    plt.plot([0, 1], [0, 1 / slope])

explore(draw, slope=[1, 2, 0], labels={"slope": "Slope $a$"})
```

<!-- claims
unwritten = open("claimed.txt", "w")

claim("Words below", 1 > 2)
-->

Words below.
"""


@pytest.fixture
def address(tmp_path):
    """Start JupyterLab on loopback as ``run.py lab`` does, and return the chapter's address."""
    (tmp_path / "chapter.md").write_text(CHAPTER)
    token = secrets.token_hex()
    private = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    variables = RUN["environment"]() | {name: str(tmp_path / name) for name in private}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    with (tmp_path / "log.txt").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, *RUN["lab_arguments"](), *options],
            cwd=tmp_path,
            env=variables | {"JUPYTER_TOKEN": token},
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + 60
        runtime = tmp_path / "JUPYTER_RUNTIME_DIR"
        while not list(runtime.glob("jpserver-*-open.html")):  # written after the port is
            alive = server.poll() is None and time.monotonic() < deadline
            assert alive, (tmp_path / "log.txt").read_text()
            time.sleep(0.1)
        port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/chapter.md?token={token}"
    finally:
        server.terminate()
        server.wait(30)


@pytest.mark.slow
def test_a_slider_recomputes_in_the_kernel(browser, address, tmp_path):
    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.goto(address)
    page.get_by_text("Python 3 | Idle").wait_for()
    page.locator(".jp-Notebook .jp-CodeCell .cm-content").first.click()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()

    output = page.locator(".jp-OutputArea").first
    first = output.locator("img").get_attribute("src")
    expect(output).to_contain_text("Slope $a$")
    assert (tmp_path / "calls.txt").read_text().split() == ["1"]

    prose = page.locator(".jp-MarkdownCell").last
    assert prose.inner_text().strip() == "Words below." and not (tmp_path / "claimed.txt").exists()

    output.get_by_role("slider").press("ArrowRight")
    assert output.locator("img[alt$=': 2)']").get_attribute("src") != first
    assert (tmp_path / "calls.txt").read_text().split() == ["1", "2"]
    assert output.locator("img").count() == 1

    output.get_by_role("slider").press("ArrowRight")
    assert "ZeroDivisionError" in output.get_by_role("alert").inner_text()
