"""A Dask cluster as an executor."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor

from hinfsyn.errors import HinfsynError

# Seconds to wait for the scheduler to answer, and again for it to have a worker.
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
    try:
        asyncio.run(asyncio.wait_for(_check_scheduler(address), CONNECT_SECONDS))
    except Exception as error:  # a wrong address fails in many ways, by its scheme and by what listens there
        cause = str(error) or f"no answer in {CONNECT_SECONDS:g} s"
        raise HinfsynError(
            f"cannot reach a Dask scheduler at {address!r} ({cause}); give the address that `dask scheduler` prints"
        ) from error
    with contextlib.ExitStack() as stack:
        # The client logs tracebacks when it loses the scheduler, which the runner reports in its own words.
        logger = logging.getLogger("distributed.client")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        client = stack.enter_context(contextlib.closing(Client(address, timeout=CONNECT_SECONDS, set_as_default=False)))
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise HinfsynError(f"the Dask scheduler has no workers; start some with `dask worker {address}`") from None
        yield client.get_executor(pure=False)


async def _check_scheduler(address: str) -> None:
    """Try the address without a `Client`: one that fails or is interrupted while connecting blocks Python's exit."""
    from distributed import Security, rpc
    from distributed.comm import get_address_host

    if not get_address_host(address):
        raise ValueError("it names no host")
    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        if (kind := (await scheduler.identity())["type"]) != "Scheduler":
            raise ValueError(f"a {kind} answers there")
