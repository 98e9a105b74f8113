"""The program that a worker process runs: the other end of `processes.Processes`."""

import os
import pickle
import threading
from importlib import import_module
from queue import SimpleQueue
from typing import IO

from hinfsyn.solver.multistart.processes import GREETING


def main() -> None:
    # The pipes move off standard input and output, where a library's own printing would corrupt them.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, calls), daemon=True).start()
    # Imported before the greeting, so that no task waits for the numerical libraries to load.
    import_module("hinfsyn.solver.multistart.workers")
    answer = GREETING
    while True:
        outgoing.write(answer)
        outgoing.flush()
        try:
            function, arguments, keywords = pickle.loads(calls.get())
            answer = pickle.dumps((True, function(*arguments, **keywords)))
        except Exception as error:
            answer = pickle.dumps((False, repr(error)))


def _listen(incoming: IO[bytes], calls: SimpleQueue[bytes]) -> None:
    """Queue the calls. When the pipe closes the parent is gone, so exit, even in the middle of a call."""
    try:
        while True:
            calls.put(pickle.load(incoming))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
