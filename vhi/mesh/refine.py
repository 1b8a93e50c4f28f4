"""Refining a domain where its cells are marked."""

import numpy as np

from vhi.mesh.distribute import distribute, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.subdivide import subdivide


def refined(domain: Domain, marked_cells: np.ndarray) -> Domain:
    """A finer, rebalanced domain that does not depend on the number of ranks. Old nodes keep their ids.

    Each marked cell (an owned local index) is split at every edge, and its neighbours as conformity needs.
    """
    marked = np.concatenate(domain.comm.allgather(domain.cell_ids[np.asarray(marked_cells, np.int64)]))
    whole = whole_mesh(domain)
    return distribute(domain.comm, lambda: subdivide(whole(), marked))
