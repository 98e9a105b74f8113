"""Every example in the README and the manual runs, and every link in them leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io

import hinfsyn as hs
from hinfsyn.cli import main
from hinfsyn.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "plants").glob("*.md"))]
# These need COMPleib's download or a cluster. Here they are only parsed; tests/cli and tests/bench run their like.
NEEDS_MORE = ("import-compleib", "--scheduler")

pytestmark = pytest.mark.filterwarnings("ignore:connect\\(\\) is deprecated")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    matches = (re.match(r"(?:hinfsyn|python3 run\.py) (?!test|docs)(.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in matches if match]


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: f"{page.parent.name}-{page.stem}")


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    yield tmp_path
    plt.close("all")


# tests/examples runs the worked examples, and checks their results as well.
@named([page for page in PAGES if blocks(page, "python") and page.name != "examples.md"])
def test_python_examples_run(page, empty_folder):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 1


@named([page for page in PAGES if commands(page)])
def test_commands_run(page, empty_folder):
    rig = control.ss(-1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [1, 0]])
    scipy.io.savemat("rig.mat", {"A": rig.A, "B": rig.B, "C": rig.C, "D": rig.D})
    hs.save_plant(hs.Plant.from_system(rig, 1, 1), "compleib/HE4.mat")
    omega = np.geomspace(0.01, 30, 100)
    response = np.exp(-0.5j * omega) / (1 + 1j * omega) ** 2
    np.savetxt("sweep.csv", np.c_[omega, response.real, response.imag], delimiter=",", header="omega,re,im")
    for command in commands(page):
        assert build_parser().parse_args(command)
        if not any(word in command for word in NEEDS_MORE):
            brief = ["--starts", "1"] * (command[0] in ("tune", "pid", "bench")) + ["--plants", "quarter-car"] * (
                command == ["bench"]
            )
            assert main(command + brief) == 0, command
            shutil.rmtree("hinfsyn-bench", ignore_errors=True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@named(PAGES)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
