#!/usr/bin/env python3
"""Run hinfsyn from this checkout, setting it up in .venv first. It needs only Python 3.11 or later.

python3 run.py tune two-mass-spring    any hinfsyn command line; try --help
python3 run.py test [PYTEST OPTIONS]   the tests, over all cores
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
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
# What was installed: from where, from which pyproject.toml, and whether with the test extra.
STAMP = VENV / "hinfsyn-installed"
# Present while pip runs. A package that pip left half written can pass for installed, so such a .venv is made anew.
UNFINISHED = VENV / "hinfsyn-unfinished"


def say(message: str) -> None:
    """Print to standard error, which leaves standard output to the command."""
    print(f"run.py: {message}", file=sys.stderr, flush=True)


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run([str(part) for part in command], stdout=sys.stderr, cwd=ROOT).returncode == 0
    except OSError:
        return False


def create_environment() -> None:
    if VENV.exists() and not (UNFINISHED.exists() or (VENV / "pyvenv.cfg").exists() or not any(VENV.iterdir())):
        sys.exit(f"run.py: {VENV} is not a virtual environment; move it away and run this again")
    say(f"creating {VENV}")
    shutil.rmtree(VENV, ignore_errors=True)
    VENV.mkdir(exist_ok=True)
    UNFINISHED.touch()
    if not succeeds(sys.executable, "-m", "venv", VENV):
        sys.exit("run.py: cannot create a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")


def set_up(*, for_tests: bool) -> None:
    """Make .venv hold this checkout, editable, with what it needs."""
    wanted = {"root": str(ROOT), "project": hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()}
    is_whole = PYTHON.exists() and not UNFINISHED.exists()
    installed = json.loads(STAMP.read_text()) if is_whole and STAMP.exists() else {}
    if wanted.items() <= installed.items() and (installed["tests"] or not for_tests):
        return
    has_moved = installed.get("root", str(ROOT)) != str(ROOT)  # its scripts then name their old place
    if not is_whole or has_moved:
        create_environment()
    say("installing hinfsyn and its dependencies; the first time takes a minute or two")
    UNFINISHED.touch()
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
    if not succeeds(*pip, "--editable", ".[test]" if for_tests else "."):
        sys.exit("run.py: pip failed; its message is above. Check the network connection, then run this again")
    STAMP.write_text(json.dumps({**wanted, "tests": for_tests}))
    UNFINISHED.unlink()


def main(*arguments: str) -> int:
    if not arguments:
        print(__doc__)
        return 2
    for_tests = arguments[0] == "test"
    try:
        set_up(for_tests=for_tests)
    except KeyboardInterrupt:
        say("set-up interrupted; the next run starts it again")
        return 130
    except OSError as error:
        sys.exit(f"run.py: cannot set up {VENV}: {error}")
    if for_tests:
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", "--numprocesses=auto", *arguments[1:]]
    else:
        command = [str(SCRIPTS / "hinfsyn"), *arguments]
    os.environ["PATH"] = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", os.defpath)])
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the command's to handle: it returns its best result
    return subprocess.run(command).returncode


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may be started by any Python
        sys.exit(f"run.py: hinfsyn needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    sys.exit(main(*sys.argv[1:]))
