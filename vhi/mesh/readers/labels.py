"""Finding nodes and elements by the numbers that a file gives them."""

import numpy as np

from vhi.core.errors import InputError


def places(labels: np.ndarray, wanted: np.ndarray, what: str) -> np.ndarray:
    """Where each of `wanted`, of any shape, stands in `labels`. `what` is "node" or "element"."""
    order = np.argsort(labels)
    if (twice := np.diff(labels[order]) == 0).any():
        raise InputError(f"{what} {labels[order][1:][twice][0]} is defined twice. Renumber the {what}s.")
    if not (known := np.isin(wanted, labels)).all():
        raise InputError(f"{what} {wanted[~known][0]} is used but not defined. Export the whole mesh again.")
    return order[np.searchsorted(labels[order], wanted)]
