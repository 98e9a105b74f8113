import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hinfsyn.child import child_environment
from hinfsyn.cli import main


@pytest.fixture(autouse=True)
def in_a_folder_with_a_plant(tmp_path, monkeypatch):
    """lag.npz is x' = −x + w + u, z = (x, u). A gain k gives γ = √(1 + k²)/(1 − k), which is least at k = −1."""
    monkeypatch.chdir(tmp_path)
    np.savez("lag.npz", A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])


@pytest.fixture
def hinfsyn(capsys):
    """Return a function that runs a command line in this process."""

    def run(line):
        status = main(line.split() if isinstance(line, str) else line)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def refusal(hinfsyn):
    """Return a function from a command line to its one line of error."""

    def message(line):
        run = hinfsyn(line)
        assert run.status in (1, 2) and not run.out
        assert run.err.startswith("hinfsyn: error: ") and run.err.count("\n") == 1 and "unexpected" not in run.err
        return run.err

    return message


@pytest.fixture
def launch():
    """Return a function that starts a command line as a process, which does not outlive the test."""
    started = []

    def start(line, stdout=subprocess.PIPE, **variables):
        command = [sys.executable, "-m", "hinfsyn", *line.split()]
        settings = {"env": child_environment() | variables, "start_new_session": os.name != "nt"}
        started.append(subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, text=True, **settings))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
