"""Calling a user's code."""

import traceback
from copy import copy
from pathlib import Path


def failure(error: Exception, skipped: int) -> str:
    """Where it failed in the user's file, and why. The first `skipped` frames are vhi's own."""
    frames = traceback.extract_tb(error.__traceback__)[skipped:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
    return f"fails{place} ({type(error).__name__}: {error})"


def with_attributes[T](original: T, values: dict[str, object]) -> T:
    """A copy with these attributes set, even if it is frozen, and without its checks."""
    changed = copy(original)
    for name, value in values.items():
        object.__setattr__(changed, name, value)
    return changed
