"""Whether a pass of a coupled stage can be its last."""


class Foresight:
    """From how the fields settled in earlier passes. A wrong answer costs time, never accuracy."""

    def __init__(self) -> None:
        self._first_change = 0.0  # of the fields, in the first pass of the last stage
        self._change: float | None = None  # in the last pass of this stage
        self._gain = 0.0  # from one pass's change to the next
        self._sensitivity = 0.0  # the imbalance of the mechanics for a unit change

    @property
    def expects_more(self) -> bool:
        """Whether the next pass will leave the mechanics well out of balance."""
        change = self._first_change if self._change is None else self._gain * self._change
        return self._sensitivity * change > 2

    def begin(self) -> None:
        """A new stage."""
        self._change = None

    def note_change(self, change: float) -> None:
        """Of the fields, in a pass."""
        if self._change is None:
            self._first_change = change
        elif self._change:
            self._gain = change / self._change
        self._change = change

    def note_imbalance(self, imbalance: float) -> None:
        """That which the last change has left, over what is allowed."""
        if self._change and imbalance:
            self._sensitivity = imbalance / self._change
