"""The failures that a user can act on. Each ends a command with a short message and its own status."""

from typing import Self


class Fault(str):
    """The message "key: problem" of one fault in a case, which keeps its parts for code that sorts faults."""

    key: str
    problem: str  # the cause, and the fix

    def __new__(cls, key: str, problem: str) -> Self:
        fault = super().__new__(cls, f"{key}: {problem}")
        fault.key = key
        fault.problem = problem
        return fault

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.key, self.problem


class VhiError(Exception):
    """Base of the errors below. Under MPI it is raised on every rank at once."""

    exit_status = 2


class InputError(VhiError, ValueError):
    """Bad input. Takes one message per fault, each naming the key, the cause and the fix."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class OutputError(VhiError):
    """Results cannot be written or read back."""


class NotConverged(VhiError):
    """A step has no converged solution."""

    exit_status = 3


class VhiWarning(UserWarning):
    """The run goes on, but its answer deserves a second look."""
