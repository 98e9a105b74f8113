"""The progress bar asks nothing of its host."""

import io
import subprocess
import sys
from types import SimpleNamespace

import pytest

from hinfsyn import progress
from hinfsyn.child import child_environment


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


def broken(text):
    raise BrokenPipeError


def draw(wanted):
    bar = progress.ProgressBar("tuning", wanted)
    bar.show(0.5, "best γ")
    bar.close()


@pytest.mark.parametrize("wanted", [True, False, None])
@pytest.mark.parametrize(
    "stream",
    [None, closed(), SimpleNamespace(write=broken, isatty=lambda: True), io.TextIOWrapper(io.BytesIO(), "ascii")],
)
def test_a_useless_stderr_is_no_error_and_stdout_is_not_used(stream, wanted, monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0.0)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    draw(wanted)
    assert sys.stdout.getvalue() == ""


@pytest.mark.parametrize("wanted", [True, False, None])
def test_a_bare_logger_gets_the_bar_only_when_asked(wanted, monkeypatch):
    written = []
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0.0)
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=written.append))
    draw(wanted)
    assert ("tuning" in "".join(written)) == bool(wanted)


def test_a_bar_leaves_no_thread_and_the_start_method_open():
    code = (
        "import multiprocessing, threading; from hinfsyn.progress import ProgressBar\n"
        "bar = ProgressBar('tuning', True); bar.show(0.5, ''); bar.close()\n"
        "print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))"
    )
    done = subprocess.run([sys.executable, "-c", code], env=child_environment(), capture_output=True, timeout=60)
    assert done.stdout.split() == [b"1", b"None"]
    assert b"tuning" in done.stderr
