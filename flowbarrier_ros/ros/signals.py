"""Signals that would end or suspend a node, put off until the robot stands."""

import os
import signal
import threading

# Ctrl-C, Ctrl-\, a closed terminal, and the rest whose default action ends the process.
_ENDING = {
    *(signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTERM),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGALRM, signal.SIGXCPU),
}
# Ctrl-Z, and a background job's use of the terminal.
_SUSPENDING = {signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU}
_WATCHED = {*_ENDING, *_SUSPENDING, signal.SIGCONT}


class Signals:
    """Make it before any other thread is started. Until `defer`, a signal takes effect at once.

    A handler alone would miss some, because OSQP puts its own in its place while it solves, and
    would wait for a compilation. So they are blocked in every thread, and one waits for them.
    """

    def __init__(self) -> None:
        self.ending = self.suspending = self._deferred = False
        for number in _WATCHED:  # for a library's thread that is already there
            signal.signal(number, lambda received, _: self._note(received))
        signal.pthread_sigmask(signal.SIG_BLOCK, _WATCHED)
        threading.Thread(target=self._wait, name="flowbarrier-signals", daemon=True).start()

    def defer(self) -> None:
        """From now on the robot may move."""
        self._deferred = True

    def suspend(self) -> None:
        """It returns when the process is continued."""
        self.suspending = False
        os.kill(os.getpid(), signal.SIGSTOP)

    def _wait(self) -> None:
        while True:
            self._note(signal.sigwait(_WATCHED))

    def _note(self, number: int) -> None:
        if number in _ENDING:
            self.ending = True
        else:
            self.suspending = number in _SUSPENDING
        if self.ending and not self._deferred:
            os._exit(0)
        if self.suspending and not self._deferred:
            self.suspend()
