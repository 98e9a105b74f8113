"""Writes the reference: a section for each public name, from its docstring.

The names are those in `__all__` of the package and of the subpackages listed there, and the classes that their
functions return. A class has internal methods too, so those count as public that the manual uses.
"""

import enum
import inspect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

from docs.builder.pages import toctree

# The reference's parts, in order, by the layer that defines a name. Any other layer gets a part under its own name.
PARTS = {
    "synthesis": "Tuning and results",
    "solver": "Tuning and results",
    "tunable": "Blocks and diagrams",
    "goals": "Goals and margins",
    "robust": "Uncertainty",
    "lti": "Plants and norms",
    "norms": "Plants and norms",
    "files": "Reading and writing",
    "plots": "Plotting",
    "nonsmooth": "Nonsmooth optimisation",
    "bench": "The benchmark runner",
    "examples": "Ready-made problems",
    "errors": "Errors",
}


@dataclass(frozen=True)
class Entry:
    """A function or class, and the module to import it from. One that is not `exported` is only ever returned."""

    module: str
    name: str
    value: Any
    exported: bool

    @property
    def path(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def title(self) -> str:
        return ".".join(["hs", *self.path.split(".")[1:]]) if self.exported else self.name

    @property
    def layer(self) -> str:
        return [*self.value.__module__.split(".")[1:], "package"][0]

    @property
    def docstring(self) -> str:
        """Its own docstring: neither an inherited one, nor the signature that `dataclass` puts in place of none."""
        text = inspect.cleandoc(self.value.__doc__ or "")
        return "" if text.startswith(f"{self.name}(") else text


def entries(package: Any) -> list[Entry]:
    """Return the exported functions and classes, then the package's other classes that those functions return."""
    found = sorted(_exports(package), key=lambda entry: inspect.isclass(entry.value))
    for entry in list(found):
        if inspect.isfunction(entry.value):
            for kind in _classes(entry.value.__annotations__.get("return")):
                if kind.__module__.startswith(package.__name__) and all(kind is not other.value for other in found):
                    found.append(Entry(kind.__module__, kind.__name__, kind, exported=False))
    return found


def _exports(module: Any) -> Iterator[Entry]:
    for name in module.__all__:
        value = getattr(module, name)
        yield from _exports(value) if inspect.ismodule(value) else [Entry(module.__name__, name, value, exported=True)]


def _classes(annotation: Any) -> Iterator[type]:
    if inspect.isclass(annotation):
        yield annotation
    for argument in getattr(annotation, "__args__", ()):
        yield from _classes(argument)


def members(entry: Entry, manual: str) -> dict[str, str]:
    """Return the public methods and properties that neither the class nor a base lists, with their docstrings."""
    if not inspect.isclass(entry.value) or issubclass(entry.value, (enum.Enum, Exception)):
        return {}
    docstrings = "\n".join(inspect.cleandoc(kind.__doc__ or "") for kind in entry.value.__mro__)
    listed = {name for line in docstrings.splitlines() for name in _attribute_names(line)}
    # `np.exp`, `hs.tf` and their like are a module's functions.
    used = set(re.findall(r"(?<!\bnp)(?<!\bhs)(?<!\bcontrol)\.([a-z]\w*)", manual))
    return {
        name: inspect.getdoc(member) or ""
        for name, member in inspect.getmembers(entry.value)
        if name in used - listed and isinstance(member, (FunctionType, MethodType, property, cached_property))
    }


def _attribute_names(line: str) -> list[str]:
    match = re.fullmatch(r"(\w+(?:, \w+)*)(?: : .*)?", line)
    return match[1].split(", ") if match else []


def write(package: Any, manual: str, source: Path) -> list[str]:
    """Write the pages into `source`/api, and their index below its reference.md. Return what is undocumented."""
    faults, parts = [], {part: [] for part in PARTS.values()}
    (source / "api").mkdir()
    for entry in entries(package):
        public = members(entry, manual)
        missing = [entry.path] * (not entry.docstring) + [f"{entry.path}.{name}" for name in public if not public[name]]
        faults += [f"{name} is public and has no docstring" for name in missing]
        parts.setdefault(PARTS.get(entry.layer, entry.layer.capitalize()), []).append((entry, list(public)))
    with (source / "reference.md").open("a", encoding="utf-8") as index:
        for part, listed in parts.items():
            if listed:
                page = f"api/{part.lower().replace(' ', '-')}.rst"
                sections = [_section(entry, public) for entry, public in listed]
                (source / page).write_text("\n".join([part, "=" * len(part), "", *sections]), encoding="utf-8")
                index.write(f"\n## {part}\n\n| Name | Summary |\n| --- | --- |\n")
                index.write("".join(_row(entry) for entry, _ in listed) + toctree([page]))
    return faults


def _row(entry: Entry) -> str:
    sentence = re.split(r"(?<=\.) (?=[A-Z`])", " ".join(entry.docstring.split("\n\n")[0].split()))[0]
    return f"| {{py:obj}}`{entry.title} <{entry.path}>` | " + sentence.replace("|", r"\|") + " |\n"


def _section(entry: Entry, public: list[str]) -> str:
    lines = [entry.title, "-" * len(entry.title), "", f".. currentmodule:: {entry.module}", ""]
    if not inspect.isclass(entry.value):
        return "\n".join([*lines, f".. autofunction:: {entry.name}", ""])
    # Users never construct a result or a member of an enumeration, so the arguments would only distract.
    is_enum = issubclass(entry.value, enum.Enum)
    is_received = is_enum or not entry.exported or "\nParameters\n---" not in entry.docstring
    lines.append(f".. autoclass:: {entry.name}{'()' * is_received}")
    if is_enum:
        lines += [f"   :members: {', '.join(entry.value.__members__)}", "   :undoc-members:"]
    for name in public:
        is_property = isinstance(getattr(entry.value, name), (property, cached_property))
        lines += ["", f"   .. auto{'property' if is_property else 'method'}:: {name}"]
    return "\n".join([*lines, ""])
