"""Ctrl-C and SIGTERM, put off until a step is whole."""

import signal
import threading
from math import inf
from time import monotonic
from typing import Any, Self

from mpi4py import MPI

from vhi.errors import InputError


class StopRequests:
    """Inside the block the two signals are only noted. A second Ctrl-C, a while later, does not wait."""

    def __init__(self) -> None:
        self.number = 0  # of the first signal
        self._since = inf

    def agreed(self, comm: MPI.Comm) -> int:
        """The signal that any rank has received, or 0."""
        number = self.number if comm.size == 1 else comm.allreduce(self.number, op=MPI.MAX)
        if number:
            self.number = number
        return number

    def obey(self) -> None:
        """End the program as the signal would have."""
        if self.number:
            raise KeyboardInterrupt if self.number == signal.SIGINT else SystemExit(128 + self.number)

    def _note(self, number: int, frame: Any) -> None:
        if not self.number:
            self.number, self._since = number, monotonic()
        # One Ctrl-C may arrive twice: from the terminal, and passed on by a launcher.
        elif number == signal.SIGINT and monotonic() - self._since > 1:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
        self._handlers = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        # The signal also reaches a compiler or Gmsh, whose end is then no fault of the case.
        if self.number and isinstance(error, InputError):
            self.obey()
