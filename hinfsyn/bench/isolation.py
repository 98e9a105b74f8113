"""Running a case in a process of its own. Whatever happens there, the caller gets a record in bounded time."""

import contextlib
import os
import pickle
import signal
import subprocess
import tempfile
import threading
import time
from typing import IO

from hinfsyn.bench.cases import Case
from hinfsyn.bench.records import Outcome, Record, record_of
from hinfsyn.child import child_command, child_environment

# A case has hung once it has taken twice its time limit and this long, which covers starting up and the recheck.
GRACE_SECONDS = 30.0
# A worker whose parent is gone ends itself this much later.
ORPHAN_SECONDS = 5.0
POLL_SECONDS = 0.1


def deadline(case: Case) -> float:
    """Return the seconds after which a case is ended by force."""
    return 2 * case.time_limit + GRACE_SECONDS


def run_case(case: Case, stop: threading.Event | None = None) -> Record:
    """Return the record of a case. Setting `stop` ends it at once, and the record is then of no use."""
    began, seconds = time.monotonic(), deadline(case)
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer, tempfile.TemporaryFile() as noise:
        pickle.dump(case, question)
        question.seek(0)
        # In a session of its own it does not see Ctrl-C, which would make a search cut short look like a result.
        process = subprocess.Popen(
            child_command("hinfsyn.bench.worker", str(seconds + ORPHAN_SECONDS)),
            stdin=question, stdout=answer, stderr=noise, env=child_environment(),
            start_new_session=True, creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )  # fmt: skip
        try:
            while process.poll() is None and time.monotonic() - began < seconds and not (stop and stop.is_set()):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(POLL_SECONDS)
            code = process.poll()
        finally:
            process.kill()
            process.wait()
        if code == 0 and answer.seek(0, os.SEEK_END):
            answer.seek(0)
            return pickle.load(answer)
        spent = time.monotonic() - began
        if code is None:
            return record_of(case, Outcome.HUNG, message=f"ended by force after {spent:.0f} s", seconds=spent)
        return record_of(case, Outcome.CRASHED, message=_cause(code, noise), seconds=spent)


def _cause(code: int, noise: IO[bytes]) -> str:
    noise.seek(max(noise.seek(0, os.SEEK_END) - 2000, 0))
    last_words = noise.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
    ending = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
    return f"the process ended with {ending}" + (f": {last_words}" if last_words else "")
