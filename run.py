#!/usr/bin/env python3
"""Run hinfsyn from this checkout, setting it up in .venv first. It needs only Python 3.11 or later.

python3 run.py tune two-mass-spring              any hinfsyn command line; try --help
python3 run.py test [PYTEST OPTIONS]             the tests, over all cores
python3.11 run.py test-lowest [PYTEST OPTIONS]   the same in .venv-lowest, on wheels of the lowest versions that
                                                 pyproject.toml allows
python3 run.py docs                              the manual as a web site, in build/manual
"""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = {"test": {"matlab", "test"}, "test-lowest": {"test"}, "docs": {"docs"}}


def say(message: str) -> None:
    """Print to standard error, which leaves standard output to the command."""
    print(f"run.py: {message}", file=sys.stderr, flush=True)


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run([str(part) for part in command], stdout=sys.stderr, cwd=ROOT).returncode == 0
    except OSError:
        return False


def lowest_versions() -> list[str]:
    """Return `name==version` for each `name>=version` that pyproject.toml declares, in the extras too."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = project["optional-dependencies"]
    del optional["matlab"]  # mat-io needs later versions of NumPy, SciPy and h5py than hinfsyn does
    del optional["docs"]  # no part of the product
    extras = [requirement for extra in optional.values() for requirement in extra]
    return [requirement.replace(">=", "==") for requirement in project["dependencies"] + extras if ">=" in requirement]


class Environment:
    """A virtual environment in this checkout. `pip_options` say which versions it gets."""

    def __init__(self, name: str, *pip_options: str) -> None:
        self.folder, self.pip_options = ROOT / name, pip_options
        self.scripts = self.folder / ("Scripts" if os.name == "nt" else "bin")
        self.python = self.scripts / ("python.exe" if os.name == "nt" else "python")
        # What was installed: from where, from which pyproject.toml, and with which extras.
        self.stamp = self.folder / "hinfsyn-installed"
        # Present while pip runs. A package left half written can pass for installed, so such a folder is made anew.
        self.unfinished = self.folder / "hinfsyn-unfinished"

    def create(self) -> None:
        folder = self.folder
        if (
            folder.exists()
            and any(folder.iterdir())
            and not (self.unfinished.exists() or (folder / "pyvenv.cfg").exists())
        ):
            sys.exit(f"run.py: {folder} is not a virtual environment; move it away and run this again")
        say(f"creating {folder}")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        self.unfinished.touch()
        if not succeeds(sys.executable, "-m", "venv", folder):
            sys.exit("run.py: cannot create a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")

    def set_up(self, extras: set[str]) -> None:
        """Make the environment hold this checkout, editable, with what it and these extras need."""
        wanted = {"root": str(ROOT), "project": hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()}
        is_whole = self.python.exists() and not self.unfinished.exists()
        installed = json.loads(self.stamp.read_text()) if is_whole and self.stamp.exists() else {}
        is_current = wanted.items() <= installed.items()
        present = set(installed.get("extras", [])) if is_current else set()
        if is_current and extras <= present:
            return
        has_moved = installed.get("root", str(ROOT)) != str(ROOT)  # its scripts then name their old place
        if not is_whole or has_moved:
            self.create()
        say("installing hinfsyn and its dependencies; the first time takes a minute or two")
        self.unfinished.touch()
        pip = [self.python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *self.pip_options]
        if not succeeds(*pip, "--editable", f".[{','.join(sorted(extras))}]" if extras else "."):
            sys.exit("run.py: pip failed; its message is above. Check the network connection, then run this again")
        self.stamp.write_text(json.dumps({**wanted, "extras": sorted(present | extras)}))
        self.unfinished.unlink()


def environment_for(command: str) -> Environment:
    if command != "test-lowest":
        return Environment(".venv", "--prefer-binary")
    if sys.version_info[:2] != (3, 11):
        sys.exit("run.py: the lowest versions go with the lowest Python. Run: python3.11 run.py test-lowest")
    return Environment(".venv-lowest", "--only-binary=:all:", *lowest_versions())


def main(*arguments: str) -> int:
    if not arguments:
        print(__doc__)
        return 2
    for_tests, environment = arguments[0] in ("test", "test-lowest"), environment_for(arguments[0])
    try:
        environment.set_up(EXTRAS.get(arguments[0], set()))
    except KeyboardInterrupt:
        say("set-up interrupted; the next run starts it again")
        return 130
    except OSError as error:
        sys.exit(f"run.py: cannot set up {environment.folder}: {error}")
    if for_tests:
        os.chdir(ROOT)
        command = [str(environment.python), "-m", "pytest", "--numprocesses=auto", *arguments[1:]]
    elif arguments[0] == "docs":
        os.chdir(ROOT)
        command = [str(environment.python), "-m", "docs.builder", *arguments[1:]]
    else:
        command = [str(environment.scripts / "hinfsyn"), *arguments]
    os.environ["PATH"] = os.pathsep.join([str(environment.scripts), os.environ.get("PATH", os.defpath)])
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the command's to handle: it returns its best result
    return subprocess.run(command).returncode


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may be started by any Python
        sys.exit(f"run.py: hinfsyn needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    sys.exit(main(*sys.argv[1:]))
