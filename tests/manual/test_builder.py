"""The site's builder, on a small project of its own. `.ci/run` builds the real one."""

import sys
from dataclasses import dataclass
from types import ModuleType

import pytest

pytest.importorskip("sphinx")

from docs.builder import pages, reference
from docs.builder.__main__ import build
from docs.builder.rendering import escape_markup

pytestmark = pytest.mark.filterwarnings("ignore:'myst_parser")

INDEX = "# Manual\n\n## Start\n\n| Page |\n| --- |\n| [Names](reference.md) |\n"
SOURCE = '''
__all__ = ["solve"]

class Answer:
    """What `solve` returns."""
    def check(self):
        """Check it."""
    def internal(self): ...

def solve() -> Answer:
    """Keep |S| under 2*k."""
'''


@pytest.fixture
def toy(monkeypatch):
    package = ModuleType("toy")
    monkeypatch.setitem(sys.modules, "toy", package)
    exec(SOURCE, vars(package))
    return package


@pytest.fixture
def project(tmp_path):
    for name, text in {"docs/index.md": INDEX, "docs/reference.md": "# Names\n", "data/run.py": ""}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_new_page_is_in_the_site_with_its_formula_and_links(project, toy):
    (project / "docs/new.md").write_text("# Novel\n\n$k_p$, `a.check()`, `x[0](y)` and [data](../data).\n")
    site = project / "site"
    assert build(project, toy, site) == 0
    assert 'href="new.html"' in (site / "index.html").read_text()
    assert "<msub>" in (site / "new.html").read_text()
    assert "novel" in (site / "searchindex.js").read_text()
    assert "run.py" in (site / "data/README.html").read_text()
    names = (site / "api/package.html").read_text()
    assert "Keep |S| under 2*k." in names and "toy.Answer.check" in names and "Answer.internal" not in names


@pytest.mark.parametrize("text", ["[a](reference.md#nowhere)", "[a](gone.md)", r"$\nonsense$"])
def test_a_fault_in_a_page_fails_the_build(project, toy, text):
    (project / "docs/new.md").write_text(f"# New\n\n{text}\n")
    assert build(project, toy, project / "site") == 1


def test_a_link_out_of_the_project_is_broken(project):
    (project / "docs/new.md").write_text("[a](../..)")
    assert pages.stage(project, project / "source") == ["docs/new.md links to ../.., which is not in the project"]


def test_undocumented_names_are_listed(project, toy):
    @dataclass
    class Bare:
        x: int

    toy.Bare, toy.solve.__doc__ = Bare, None
    toy.__all__.append("Bare")
    faults = reference.write(toy, "Call `answer.internal()`.", project / "docs")
    assert [fault.split()[0] for fault in faults] == ["toy.solve", "toy.Bare", "toy.Answer.internal"]


def test_code_is_not_escaped():
    lines = ["`a*b` and `Block`s, |s|", "", ">>> 2 * 3", "|6|"]
    assert escape_markup(lines) == [r"`a*b` and `Block`\ s, \|s\|", *lines[1:]]
