"""Calling an object's slow methods, either at once or in a process of its own.

A process, because fast marching holds the interpreter's lock, and would stall a control thread.
"""

import contextlib
import os
import pickle
import queue
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

_RESTART_PAUSE = 1.0  # s


class WorkerError(RuntimeError):
    """The worker died or its call raised. A fresh one has taken its place, knowing nothing."""


class Inline:
    """Makes each call at once. `finish` turns the object's answer into the result."""

    def __init__(
        self, build: Callable[[], Any], finish: Callable[[Any], Any], urgent: bool = False
    ) -> None:
        self._target, self._finish = build(), finish
        self._result: Any = None
        self.busy = self.restarting = False

    def submit(self, method: str, *arguments: Any) -> None:
        self._result = self._finish(getattr(self._target, method)(*arguments))
        self.busy = True

    def poll(self) -> Any:
        """The last call's result, once, or None while there is none."""
        result, self._result, self.busy = self._result, None, False
        return result

    def close(self) -> None:
        self._result = None


class Background:
    """Like `Inline`, but the object lives in another process, and `finish` runs on a thread.

    The process yields the CPU to all others unless it is `urgent`.
    """

    def __init__(
        self, build: Callable[[], Any], finish: Callable[[Any], Any], urgent: bool = False
    ) -> None:
        self._build, self._finish, self._niceness = build, finish, 0 if urgent else 10
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = self.busy = self.restarting = False
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def submit(self, method: str, *arguments: Any) -> None:
        self.busy = True
        self._calls.put((method, arguments))

    def poll(self) -> Any:
        if self._results.empty():
            return None
        result = self._results.get()
        if isinstance(result, WorkerError):
            self.busy = self.restarting = True
            raise result
        self.busy = self.restarting = False
        return result

    def close(self) -> None:
        self._closed = True
        self._calls.put(None)
        if self._process is not None:
            self._process.kill()
        self._thread.join(2 * _RESTART_PAUSE)

    def _relay(self) -> None:
        # A terminal signals the whole process group. A worker inherits this mask, so that even
        # while it starts up it leaves the answer to its parent.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
        while not self._closed:
            try:
                self._serve_one_process()
            except Exception as error:  # whatever it was, the robot must hear of it
                if self._closed:
                    return
                self._results.put(WorkerError(str(error) or type(error).__name__))
                time.sleep(_RESTART_PAUSE)
                while not self._calls.empty():
                    self._calls.get()
                self._results.put(None)

    def _serve_one_process(self) -> None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                self._process = process = subprocess.Popen(
                    [sys.executable, "-c", f"import {__name__} as w; w.serve({theirs.fileno()})"],
                    pass_fds=[theirs.fileno()],
                    env=os.environ
                    | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    stdin=subprocess.DEVNULL,
                )
            try:
                _send(ours, (self._build, self._niceness))
                while not self._closed:
                    if process.poll() is not None:
                        raise EOFError("its process ended")
                    with contextlib.suppress(queue.Empty):
                        if (call := self._calls.get(timeout=0.1)) is not None:
                            self._results.put(self._finish(_call(ours, call)))
            finally:
                process.kill()
                process.wait()


def serve(descriptor: int) -> None:
    """A worker's main loop. It ends with its parent."""
    with socket.socket(fileno=descriptor) as link, contextlib.suppress(EOFError, ConnectionError):
        build, niceness = _receive(link)
        os.nice(niceness)
        target = build()
        while True:
            method, arguments = _receive(link)
            try:
                answer = getattr(target, method)(*arguments)
            except Exception as error:
                traceback.print_exc()
                answer = WorkerError(f"{type(error).__name__}: {error}")
            _send(link, answer)


def _call(link: socket.socket, call: Any) -> Any:
    try:
        _send(link, call)
        answer = _receive(link)
    except ConnectionError:
        raise EOFError("its process ended") from None
    if isinstance(answer, WorkerError):
        raise answer
    return answer


def _send(link: socket.socket, message: Any) -> None:
    """Arrays go beside the pickle, so that they are copied with the interpreter's lock released."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    parts = [memoryview(pickled), *(array.raw() for array in arrays)]
    link.sendall(struct.pack(f"{len(parts) + 1}q", len(parts), *map(len, parts)))
    for part in parts:
        link.sendall(part)


def _receive(link: socket.socket) -> Any:
    def read(size: int) -> memoryview:
        rest = whole = np.empty(size, np.uint8).data
        while len(rest):
            if not (count := link.recv_into(rest, len(rest), socket.MSG_WAITALL)):
                raise EOFError("its process ended")
            rest = rest[count:]
        return whole

    (count,) = struct.unpack("q", read(8))
    pickled, *arrays = [read(size) for size in struct.unpack(f"{count}q", read(8 * count))]
    return pickle.loads(pickled, buffers=arrays)
