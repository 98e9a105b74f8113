"""Each layer imports only those before it, and the quick paths import nothing slow."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hinfsyn as hs

ROOT = Path(hs.__file__).parent
BASE = ["_typing", "errors", "progress"]
LAYERS = [*BASE, "nonsmooth", "lti", "norms", "tunable", "goals", "synthesis"]
# The one call upwards: `result.plot()` loads the plots when it is used.
ALLOWED = {("synthesis", "plots")}


def imports(layer):
    for path in (ROOT / layer).rglob("*.py") if (ROOT / layer).is_dir() else [ROOT / f"{layer}.py"]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path.name} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def used_layers(layer):
    return {name.split(".")[1] for name in imports(layer) if name.startswith("hinfsyn.")}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    above = used_layers(layer) - set(LAYERS[: LAYERS.index(layer) + 1])
    assert {(layer, other) for other in above} <= ALLOWED


@pytest.mark.parametrize("layer", ["lti", "norms", "tunable"])
def test_systems_know_nothing_of_optimisation(layer):
    assert "nonsmooth" not in used_layers(layer)


@pytest.mark.parametrize("library", ["slycot", "daqp", "quadprog", "clarabel"])
def test_each_solver_is_called_from_one_file(library):
    texts = (path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py"))
    assert sum(f"import {library}" in text or f"from {library} " in text for text in texts) == 1


def test_every_public_name_exists():
    assert all(getattr(hs, name) is not None for name in hs.__all__)


def test_a_worker_imports_nothing_slow():
    code = "import sys, hinfsyn.synthesis; print(*{'control', 'matplotlib', 'scipy.optimize'} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT.parent, capture_output=True, text=True, check=True)
    assert run.stdout.strip() == ""
