"""Where the passes of a convexification are heading."""

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import norm, total

# Near a snap the passes creep along a straight line. There the next one starts a little ahead: by so few
# moves that it cannot leap a hollow which the passes would have taken many moves to cross.
_STRAIGHT = 0.9  # the cosine between two moves
_FURTHEST = 2.0  # in moves
# After so many passes the law's falling piece is crossing the nodes one by one, and the way is not straight.
_CRAWLING = 8
_WITHIN_MOMENTUM = 10.0  # in moves: about as far as the extrapolation goes then


class Course:
    """Positions have shape (points, dim). Each pass moves them from where the laws were `frozen`."""

    def __init__(self, comm: MPI.Comm, start: np.ndarray) -> None:
        self._comm = comm
        self.frozen = start  # for the next pass
        self.invites_finish = False  # whether Newton's method is worth a try after the last pass
        self._passes = 0
        self._length_at_try = 0.0
        self._position = start
        self._move = np.zeros_like(start)
        self._length = 0.0
        self._last_length = 0.0
        self._lead = 0.0  # the moves by which `frozen` is ahead of the position
        self._onward = 0  # the crawling passes in a row whose move went the way of the position
        self._moves_left = np.inf  # of the present length, if they go on shrinking at their present rate

    @property
    def at_rest(self) -> bool:
        """Whether the last move was rounding."""
        return self._length <= 1e-9 * self._last_length

    def note(self, position: np.ndarray) -> None:
        """Take in the result of a pass."""
        move = position - self.frozen
        self._last_length, self._length = self._length, norm(self._comm, move)
        self._moves_left = np.inf
        if slows := self._length < self._last_length:
            self._moves_left = (1 + self._lead) * self._length / (self._last_length - self._length)
        ahead = self._along_line(move) if self._passes < _CRAWLING else self._momentum(move, position)
        self._lead = norm(self._comm, ahead) / self._length if self._length else 0.0
        # A failed try costs as much as a pass or two: wait for twice the passes, or a tenth of the move.
        self._passes += 1
        is_due = self._passes.bit_count() == 1 or self._length < 0.1 * self._length_at_try or self.at_rest
        self.invites_finish = slows and is_due
        if self.invites_finish:
            self._length_at_try = self._length
        self._position = position
        self._move = move
        self.frozen = position + ahead

    def _along_line(self, move: np.ndarray) -> np.ndarray:
        alignment = total(self._comm, np.vdot(move, self._move))
        is_straight = alignment > _STRAIGHT * self._length * self._last_length
        return move * (min(self._moves_left / 2, _FURTHEST) if is_straight else 0.0)

    def _momentum(self, move: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Nesterov's extrapolation. It stops at the first move that goes against it, as in a hollow."""
        travel = position - self._position
        self._onward = self._onward + 1 if total(self._comm, np.vdot(move, travel)) > 0 else 0
        return travel * self._onward / (self._onward + 1)

    def leads_to(self, position: np.ndarray) -> bool:
        """Whether it lies ahead and within twice what is left of the moves, or within a crawl's reach."""
        rest = position - self._position
        if self.at_rest:
            return norm(self._comm, rest) <= self._last_length
        if self._passes > _CRAWLING and norm(self._comm, rest) <= _WITHIN_MOMENTUM * self._length:
            return True
        is_ahead = total(self._comm, np.vdot(rest, self._move)) >= 0
        return is_ahead and norm(self._comm, rest) <= self._length * max(1.0, 2 * self._moves_left)
