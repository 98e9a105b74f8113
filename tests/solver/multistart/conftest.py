import importlib
import sys
import textwrap

import pytest

from tests.solver.multistart.searches import tuned


@pytest.fixture(scope="session")
def serial():
    return tuned(starts=6, seed=3)


@pytest.fixture
def user_module(tmp_path, monkeypatch):
    """Return a function that writes a module where it can be imported, and imports it."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        names.append(name)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)
