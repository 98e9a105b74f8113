"""Copies the pages, and the files that they link to, into one folder for Sphinx."""

import os
import re
import shutil
from pathlib import Path

# Code comes first, so that `x[i](y)` in it is passed over. The groups are a relative link's path and its anchor.
LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?![a-z]+:)([^)#\s]+)(#[^)\s]*)?\)")
# A page that docs/index.md does not list joins this section.
DEFAULT_SECTION = "How to"


def stage(project: Path, source: Path) -> list[str]:
    """Fill `source` with the pages of `project`/docs and all that their links reach. Return the broken links."""
    project = project.resolve()
    docs, faults = project / "docs", []
    waiting = sorted(docs.glob("*.md"))
    seen = set(waiting)

    def place(path: Path) -> Path:
        copy = source / path.relative_to(docs if path.is_relative_to(docs) else project)
        return copy / "README.md" if path.is_dir() else copy

    def follow(link: re.Match[str]) -> str:
        if not link[1]:
            return link[0]
        target = ((path if path.is_dir() else path.parent) / link[1]).resolve()
        if not (target.exists() and target.is_relative_to(project)):
            faults.append(f"{path.relative_to(project)} links to {link[1]}, which is not in the project")
            return link[0]
        if (target / "README.md").exists():
            target /= "README.md"
        if target not in seen:
            seen.add(target)
            waiting.append(target)
        return f"]({Path(os.path.relpath(place(target), place(path).parent)).as_posix()}{link[2] or ''})"

    while waiting:
        path = waiting.pop()
        copy = place(path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if copy.suffix != ".md":
            shutil.copyfile(path, copy)
            continue
        text = LINK.sub(follow, _listing(path) if path.is_dir() else path.read_text(encoding="utf-8"))
        if path == docs / "index.md":
            text += _contents(text, [page.name for page in sorted(docs.glob("*.md")) if page != path])
        elif path.parent != docs:
            text = "---\norphan: true\n---\n" + text  # it is reached by links, and not from the contents
        copy.write_text(text, encoding="utf-8")
    return faults


def _listing(folder: Path) -> str:
    """Return a page for a folder that has no README."""
    names = sorted(path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return f"# {folder.name}\n\n" + "".join(f"- [{name}]({name})\n" for name in names)


def _contents(index: str, pages: list[str]) -> str:
    """Return the sidebar: the index's sections, each with the pages that begin a row of its table."""
    sections: dict[str, list[str]] = {}
    for part in index.split("\n## ")[1:]:
        rows = re.findall(r"^\| \[[^]]*\]\(([^)#]*)\)", part, re.MULTILINE)
        sections[part.splitlines()[0]] = [page for page in rows if page in pages]
    listed = {page for section in sections.values() for page in section}
    sections.setdefault(DEFAULT_SECTION, []).extend(page for page in pages if page not in listed)
    return "".join(toctree(section, caption) for caption, section in sections.items() if section)


def toctree(pages: list[str], caption: str = "") -> str:
    """Return the directive that puts pages into the sidebar."""
    return "\n".join(["", "```{toctree}", ":hidden:", *[f":caption: {caption}"] * bool(caption), "", *pages, "```", ""])
