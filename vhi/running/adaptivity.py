"""The next mesh of an adaptive run."""

from vhi.core.timing import phase
from vhi.estimators.marking import dorfler
from vhi.fem.discretisation import Discretisation
from vhi.mesh.domain import Domain
from vhi.mesh.refine import refined
from vhi.running.march import March

MARKED_SHARE = 0.5


def next_mesh(march: March, max_dofs: int) -> Domain | None:
    """Refined where the indicators of the whole pass are largest; None if that would pass `max_dofs`."""
    assert march.estimator is not None
    domain = march.domain
    # Near the limit, mark less, to use what room is left.
    for share in (MARKED_SHARE, MARKED_SHARE / 2, MARKED_SHARE / 4):
        with phase("mesh"):
            finer = refined(domain, dorfler(domain.comm, march.estimator.accumulated, share))
        if Discretisation(finer).num_dofs <= max_dofs:
            return finer
    return None
