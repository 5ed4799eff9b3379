"""A pool of processes that gives results in order, and that ends with its parent."""

import collections
import contextlib
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

Result = TypeVar("Result")


class Workers(contextlib.AbstractContextManager["Workers"]):
    """Runs functions in `count` processes."""

    def __init__(self, count: int) -> None:
        self._ahead = 3 * count
        # Each worker has one core, so the threads of its BLAS would only fight over it.
        os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(count, context, initializer=_follow_parent)

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Any], Result], arguments: Iterable[Any]) -> Iterator[Result]:
        """Like the built-in `map`, working only a little ahead of what has been asked for."""
        futures = (self._submit(function, argument) for argument in arguments)
        try:
            running = collections.deque(itertools.islice(futures, self._ahead))
            while running:
                yield running.popleft().result()
                running.extend(itertools.islice(futures, 1))
        except BrokenProcessPool as error:
            raise RuntimeError("a worker was killed; if memory ran out, lower --workers") from error

    def _submit(self, function: Callable[[Any], Result], argument: Any) -> Future[Result]:
        # A worker that starts now inherits the mask, which leaves Ctrl-C to the parent.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(function, argument)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_parent() -> None:
    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()
