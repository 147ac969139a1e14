"""Running slow jobs one at a time: on a thread of their own, or at once and deterministically."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """A job's result goes to its callback on the caller's own thread, and so does its exception.

    The jobs spend their time in code that releases Python's lock.
    """

    def __init__(self, name: str, background: bool) -> None:
        self._executor = ThreadPoolExecutor(1, name) if background else None
        self._pending: tuple[Future[Any], Callable[[Any], None]] | None = None

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def submit(self, job: Callable[[], Result], done: Callable[[Result], None]) -> None:
        if self._executor is None:
            done(job())
        else:
            self._pending = self._executor.submit(job), done

    def poll(self) -> None:
        """Deliver the job's result, if it has one."""
        if self._pending is not None and self._pending[0].done():
            (future, done), self._pending = self._pending, None
            done(future.result())

    def close(self) -> None:
        """End the thread, once it has finished its job. Any later job is run at once."""
        if self._executor is not None:
            self._executor.shutdown()
        self._executor = None
