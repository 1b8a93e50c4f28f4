"""Ctrl-C and SIGTERM, put off until a step is whole."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from math import inf
from time import monotonic, sleep
from types import FrameType, TracebackType
from typing import Self

from mpi4py import MPI

import numpy as np

from vhi.core.errors import InputError, VhiError
from vhi.core.parallel import met_by_all

type Handler = Callable[[int, FrameType | None], object] | int | None

_PATIENCE = 10.0  # seconds that a rank which has failed waits for the others to fail too


class Interrupted(VhiError):
    """Unwinds every rank, closing what is open, to the block of `StopRequests`, which obeys the signal."""


class StopRequests:
    """Inside the block the two signals are only noted. A second Ctrl-C, a while later, does not wait.

    The block is collective, and after it every rank knows of a signal that any has received. If the block
    fails, the signal is obeyed in place of the error, which a caller might catch and so outlive the signal.
    Otherwise the caller calls `obey`.
    """

    def __init__(self, comm: MPI.Comm = MPI.COMM_SELF) -> None:
        self.number = 0  # of the signal. SIGTERM, the larger, prevails: a program may catch KeyboardInterrupt
        self._comm = comm
        self._since = inf
        self._handlers: dict[signal.Signals, Handler] = {}

    def poll(self) -> int:
        """Learn of a signal that any rank has received, and give its number, or 0. It is collective."""
        anywhere = self.number if self._comm.size == 1 else self._comm.allreduce(self.number, op=MPI.MAX)
        self.number = max(self.number, anywhere)
        return anywhere

    def interrupt_if_asked(self) -> None:
        """Leave the block if any rank has received a signal. It is collective."""
        if number := self.poll():
            raise Interrupted(f"it received {signal.Signals(number).name}")

    def obey(self) -> None:
        """End the program as the signal would have."""
        if self.number:
            raise KeyboardInterrupt if self.number == signal.SIGINT else SystemExit(128 + self.number)

    def _note(self, number: int, frame: FrameType | None) -> None:
        # One Ctrl-C may arrive twice: from the terminal, and passed on by a launcher.
        if number == signal.SIGINT and monotonic() - self._since > 1:
            raise KeyboardInterrupt
        self.number = max(self.number, number)
        self._since = min(self._since, monotonic())

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if error is None:
            self.poll()
        elif isinstance(error, Exception):
            self._obey_despite(error)

    def _obey_despite(self, error: Exception) -> None:
        together = met_by_all(error, self._comm) and self._poll_after_failure()
        if not self.number:
            return
        with suppress(OSError):
            if not isinstance(error, VhiError):
                traceback.print_exception(error)
            # The signal also reaches a compiler or Gmsh, whose end is then no fault of the case.
            elif self._comm.rank == 0 and not isinstance(error, InputError | Interrupted):
                print(f"error: {error}", file=sys.stderr, flush=True)
        if not together:
            self._comm.Abort(128 + self.number)
        self.obey()

    def _poll_after_failure(self) -> bool:
        """Like `poll`, but gives up, with False, on ranks that have not failed and so never come."""
        if self._comm.size == 1:
            return True
        number = np.array([self.number])
        request = self._comm.Iallreduce(MPI.IN_PLACE, number, op=MPI.MAX)
        deadline = monotonic() + _PATIENCE
        while not request.Test():
            if monotonic() > deadline:
                return False
            sleep(0.001)
        self.number = int(number[0])
        return True
