"""Which contact points touch, as the surface laws read it."""

import numpy as np

from vhi.contact.variables import ContactState

_SWINGS = 3  # between open and closed in one stage, after which a point may touch in part
# Of a swing's depth. A partial point is pressed this much, times its share, to keep it off the kink at zero.
_PRESSED = 1e-3


class Touching:
    """1 where a point is not open, and else 0; through the passes of one stage.

    A conductance can leave a point with neither state: closed, it cools and shrinks away, and open, it warms
    until it closes. It then rests on the obstacle with hardly any pressure, and conducts a share that
    keeps it there: Barber's imperfect contact.

    Attributes:
        partial: the points that have swung so often that their share is being sought.
        changed: whether the last pass has changed how that is done, on this rank.
    """

    def __init__(self, may_open: np.ndarray, compliance: float, rounding: float) -> None:
        """`compliance` makes a length of a traction, and `rounding` is the gap that counts as none."""
        self._may_open = may_open
        self._compliance = compliance
        self._rounding = rounding
        self._depth: np.ndarray | None = None
        self._swings = np.zeros(len(may_open), int)
        self._reach = np.zeros(len(may_open))  # how far a swing moves the depth
        self._pressed = np.zeros(len(may_open))  # the depth at which a partial point touches in full
        self.partial = np.zeros(len(may_open), bool)
        self.changed = False

    def depth(self, contact: ContactState) -> np.ndarray:
        """A length that is negative where a point is open, and passes through zero as it closes."""
        pressed = self._compliance * np.linalg.norm(contact.law_traction, axis=1)
        return np.where((pressed > 0) | ~self._may_open, pressed, contact.penetration + self._rounding)

    def follow(self, contact: ContactState, before: np.ndarray) -> np.ndarray:
        """The shares for this result of a pass, which began from the shares `before`."""
        depth = self.depth(contact)
        depth = depth - self._pressed * before
        if self._depth is not None:
            swung = (depth < 0) != (self._depth < 0)
            self._swings += swung
            self._reach = np.where(swung & ~self.partial, np.abs(depth - self._depth), self._reach)
            # A small share of a large conductance does nearly all that the whole would.
            overshot = swung & self.partial & (np.abs(depth) > np.abs(self._depth) / 2)
            overshot &= np.abs(depth) > 1e-2 * self._reach * before.clip(1e-3)
            self._reach[overshot] *= 2
            partial, self.partial = self.partial, self._swings >= _SWINGS
            self._pressed = np.where(self.partial & ~partial, _PRESSED * self._reach, self._pressed)
            self.changed = bool((overshot | (partial != self.partial)).any())
        self._depth = depth
        share = before + depth / np.where(self.partial, self._reach, 1.0)
        return np.where(self.partial, share.clip(0, 1), depth >= 0)
