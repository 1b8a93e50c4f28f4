"""Named numbers that are followed over a run."""

from vhi.fem.saved import Saved
from vhi.stepping.measures import Level


class Record:
    """A section of the summary."""

    section: str

    def __init__(self) -> None:
        self.values: dict[str, float] = {}

    def observe(self, level: Level, old: Level | None) -> None:
        """Read a time level while the weak form still holds it; `old` is None at t = 0."""
        raise NotImplementedError

    def keep_largest(self, name: str, value: float) -> None:
        """Follow the largest value over the levels."""
        self.values[name] = max(self.values.get(name, 0.0), float(value))

    def add(self, name: str, value: float) -> None:
        """Follow the sum."""
        self.values[name] = self.values.get(name, 0.0) + float(value)

    def add_in_squares(self, name: str, squared: float) -> None:
        """Follow the root of the sum of squares."""
        self.values[name] = float(self.values.get(name, 0.0) ** 2 + squared) ** 0.5

    def save(self, saved: Saved) -> None:
        """Store the numbers so far."""
        saved.numbers[self.section] = self.values

    def restore(self, saved: Saved) -> None:
        """Take back what `save` stored."""
        self.values = dict(saved.numbers[self.section])

    def close(self) -> None:
        """Free any PETSc objects."""
