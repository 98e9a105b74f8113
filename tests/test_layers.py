"""Each layer imports only those before it, and the quick paths import nothing slow."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import hinfsyn as hs

ROOT = Path(hs.__file__).parent
BASE = ["_typing", "child", "errors", "progress"]
CORE = ["nonsmooth", "lti", "norms", "tunable", "loops", "criteria", "goals", "solver", "robust", "synthesis"]
LAYERS = [*BASE, *CORE, "export", "files", "plots", "bench", "examples", "cli", "__main__"]
# The calls upwards, each loaded when it is used: `result.plot()`, and `goal.evaluate()` on an uncertain loop.
ALLOWED = {("synthesis", "plots"), ("goals", "robust")}
MAX_FILES = 16


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"}


def layer_of(module):
    return module.split(".")[1]


def imports(module):
    """Yield the package's modules that one imports: at the top, inside functions, or only for types."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                yield from [name for name in (f"{node.module}.{alias.name}", node.module) if name in MODULES][:1]


def used_layers(layer):
    return {layer_of(other) for module in MODULES if layer_of(module) == layer for other in imports(module)}


def test_every_module_is_in_a_layer():
    assert {layer_of(module) for module in MODULES} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    above = used_layers(layer) - set(LAYERS[: LAYERS.index(layer) + 1])
    assert {(layer, other) for other in above} <= ALLOWED


def test_modules_import_each_other_in_no_cycle():
    graph = {
        module: {other for other in imports(module) if (layer_of(module), layer_of(other)) not in ALLOWED}
        for module in MODULES
    }
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize("top", [ROOT, Path(__file__).parent], ids=["source", "tests"])
def test_no_folder_is_crowded(top):
    counts = Counter(path.parent for path in top.rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > MAX_FILES} == {}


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
