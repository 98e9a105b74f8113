import io
import os
import sys

import pytest

import hinfsyn as hs
from hinfsyn.cli import console, plants


def test_letters_that_a_terminal_lacks_or_would_obey_are_replaced(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    console.prepare()
    console.say("γ ≤ ∞ é \udcff\x1b[2J")
    assert stream.buffer.getvalue() == b"gamma <= inf \\xe9 \\udcff [2J\n"


@pytest.mark.parametrize("line", ["--help", "tune lag.npz --starts 1 --quiet --out r.json"])
def test_a_closed_pipe_is_silent_and_files_are_still_written(launch, line):
    reader, writer = os.pipe()
    os.close(reader)
    process = launch(line, stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert line == "--help" or hs.load_result("r.json").gamma < 0.71


def test_an_unforeseen_failure_is_one_line_unless_debugging(hinfsyn, monkeypatch):
    monkeypatch.setattr(plants, "run", lambda options: 1 / 0)
    run = hinfsyn("plants")
    assert run.status == 1 and run.err.count("\n") == 1 and "ZeroDivisionError" in run.err
    monkeypatch.setenv("HINFSYN_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        hinfsyn("plants")
