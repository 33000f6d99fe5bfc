"""Runs jobs on this machine's cores or on a Dask cluster, and gives their results in order."""

import contextlib
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from mlcm import checks

CONNECT_SECONDS = 5
DESERTED_SECONDS = 60
POLL_SECONDS = 0.2
MAX_WORKERS = 4096


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., futures.Future[Any]]
    count: Callable[[], int]

    # Prepares what many jobs share. Threads take it as it is, and a cluster as bytes.
    pack: Callable[[Any], Any] = lambda shared: shared

    def in_order(
        self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
    ) -> Generator[Any, None, None]:
        """Yields each call's result, and None every so often while it waits."""
        calls = iter(calls)
        running: deque[futures.Future[Any]] = deque()
        attended = time.monotonic()
        try:
            while True:
                if count := self.count():
                    attended = time.monotonic()
                elif time.monotonic() > attended + DESERTED_SECONDS:
                    raise ConnectionError("the cluster has lost all its workers")
                while len(running) <= count and (call := next(calls, None)):
                    running.append(self.submit(function, *call))
                if not running:
                    return
                try:
                    result = running[0].result(POLL_SECONDS)
                except futures.TimeoutError:
                    result = None
                except futures.CancelledError:
                    raise ConnectionError("the connection to the cluster was lost") from None
                else:
                    running.popleft()
                yield result
        finally:
            for future in running:
                future.cancel()


@contextlib.contextmanager
def workers_for(count: int | None, cluster: str | None) -> Iterator[Workers]:
    if cluster is not None:
        if count is not None:
            raise ValueError("give workers or a cluster, not both")
        with _cluster(cluster) as remote:
            yield remote
        return
    # Threads will do: the encoders, the noise and the decoders release the GIL.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = checks.integer("workers", cores if count is None else count, 1, MAX_WORKERS)
    executor = futures.ThreadPoolExecutor(threads)
    try:
        yield Workers(executor.submit, lambda: threads)
    finally:
        # A job that has begun cannot be stopped, and must not run on behind the caller's back.
        executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ImportError("a cluster needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise ConnectionError(f"no Dask scheduler answers at {checks.shown(address)}") from None

    known = (0.0, 0)

    def threads() -> int:
        nonlocal known
        if time.monotonic() > known[0]:
            if client.status != "running":
                raise ConnectionError("the connection to the cluster was lost")
            # Twice the threads, to hide the time that a job spends on the network.
            known = time.monotonic() + 1, 2 * sum(client.nthreads().values())
        return known[1]

    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except (TimeoutError, distributed.TimeoutError):
            raise ConnectionError(f"the cluster at {address} has no workers") from None
        # Dask itself runs again what a lost worker had.
        executor = client.get_executor(pure=False)

        def submit(function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
            return executor.submit(pickle.loads, pickle.dumps(_Call(function, arguments)))

        try:
            # Unlike pickle, this carries a user's own functions and classes along.
            yield Workers(submit, threads, cloudpickle.dumps)
        except ModuleNotFoundError as error:
            if error.name != "mlcm":
                raise
            raise ImportError(f"a worker of the cluster at {address} lacks gr-mlcm") from None


@dataclass(frozen=True)
class _Call:
    """Unpickles as the call's result. To a scheduler it is only bytes, so that needs no gr-mlcm."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments
