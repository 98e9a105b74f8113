"""A Dask cluster as an executor."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from hinfsyn.errors import HinfsynError

# How long the scheduler gets to answer, and then to have a worker.
CONNECT_SECONDS = 20.0


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at `address`, and disconnect on leaving. The cluster stays as it was."""
    try:
        from distributed import Client
    except ImportError:
        raise HinfsynError(
            "--scheduler needs Dask, an optional extra: run `pip install distributed`, here and on the workers"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise HinfsynError("--scheduler is empty; give the address that `dask scheduler` prints, tcp://HOST:PORT")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HinfsynError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that `dask scheduler` prints"
        ) from error
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise HinfsynError(f"the Dask scheduler has no workers; start some with `dask worker {address}`") from None
        yield client.get_executor(pure=False)
