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

# A case has hung after 2 × its time limit + GRACE_SECONDS. The 30 s cover starting Python and the recheck.
GRACE_SECONDS = 30.0
# A worker ends itself at that deadline + ORPHAN_SECONDS, in case its parent is no longer there to end it.
ORPHAN_SECONDS = 5.0
POLL_SECONDS = 0.1


def deadline(case: Case) -> float:
    """Return the seconds after which a case is ended by force."""
    return 2 * case.time_limit + GRACE_SECONDS


def run_case(case: Case, stop: threading.Event | None = None) -> Record:
    """Return the record of a case. Setting `stop` ends it at once, and the record is then of no use."""
    began, seconds = time.monotonic(), deadline(case)
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as reply, tempfile.TemporaryFile() as stderr:
        pickle.dump(case, request)
        request.seek(0)
        # In a session of its own it does not see Ctrl-C, which would make a search cut short look like a result.
        process = subprocess.Popen(
            child_command("hinfsyn.bench.worker", str(seconds + ORPHAN_SECONDS)),
            stdin=request, stdout=reply, stderr=stderr, env=child_environment(),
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
        if code == 0 and reply.seek(0, os.SEEK_END):
            reply.seek(0)
            return pickle.load(reply)
        spent = time.monotonic() - began
        if code is None:
            return record_of(case, Outcome.HUNG, message=f"ended by force after {spent:.0f} s", seconds=spent)
        return record_of(case, Outcome.CRASHED, message=_cause(code, stderr), seconds=spent)


def _cause(code: int, stderr: IO[bytes]) -> str:
    stderr.seek(max(stderr.seek(0, os.SEEK_END) - 2000, 0))
    last_error_line = stderr.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
    ending = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
    return f"the process ended with {ending}" + (f": {last_error_line}" if last_error_line else "")
