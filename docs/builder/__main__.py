"""Build the manual as a web site. A broken link or an undocumented public name is an error."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import hinfsyn
from docs.builder import pages, reference

ROOT = Path(__file__).parents[2]


def build(project: Path, package: object, site: Path) -> int:
    """Write the site of the pages in `project`/docs and the names of `package`, and return the exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "docs")
        faults = pages.stage(project, source)
        manual = "\n".join(page.read_text(encoding="utf-8") for page in source.glob("*.md"))
        faults += reference.write(package, manual, source)
        for fault in faults:
            print(f"error: {fault}", file=sys.stderr)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", Path(__file__).parent, "--doctree-dir", scratch]
        return int(bool(build_main([str(word) for word in (*options, source, site)]) or faults))


def main() -> int:
    argparse.ArgumentParser(prog="python3 run.py docs", description=__doc__).parse_args()
    site = ROOT / "build" / "manual"
    shutil.rmtree(site, ignore_errors=True)
    status = build(ROOT, hinfsyn, site)
    print("The manual has faults, which are listed above." if status else f"The manual is at {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
