"""The progress bar of a study."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, end: float, shown: bool) -> Iterator[Callable[[float], object]]:
    """Gives the function that moves the bar to a value between 0 and `end`."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    pause = 0.1 if watched else 10.0  # seconds between updates: a log file keeps every one
    with tqdm(
        desc=label, total=end, bar_format=layout, mininterval=pause, ncols=80, disable=not shown
    ) as bar:
        yield lambda reached: bar.update(min(reached, end * (1 - 1e-12)) - bar.n)
