"""Figures look the same whatever the user's matplotlibrc says, which might even ask for a missing LaTeX."""

from collections.abc import Iterator
from contextlib import contextmanager

_OF_THE_SESSION = ("backend", "interactive")


@contextmanager
def own_style(keeping: tuple[str, ...] = ()) -> Iterator[None]:
    """Matplotlib's defaults, but for settings that begin with one of `keeping`. Also a decorator."""
    import matplotlib  # slow to load, and a study needs it only at its end

    defaults = matplotlib.rcParamsDefault
    names = [name for name in defaults if not name.startswith(_OF_THE_SESSION + keeping)]
    changed = {name: defaults[name] for name in names if matplotlib.rcParams[name] != defaults[name]}
    with matplotlib.rc_context(changed):
        yield
