"""What the mesh tests share: small files, and measures of a domain's parts."""

from math import factorial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from vhi.mesh.build import build_domain
from vhi.mesh.selector import Selector
from vhi.mesh.sources import MeshFile

MESHES = Path(__file__).parent / "meshes"


def build(source, **options):
    return build_domain(MeshFile(source, **options) if isinstance(source, Path) else source, MPI.COMM_WORLD)


def on(*groups):
    return Selector("boundary[1]", groups)


def where(test):
    return Selector("boundary[1]", where=test)


def measure(domain, nodes):
    """The total length, area or volume of simplices that are spread over the ranks."""
    sides = domain.points[nodes[:, 1:]] - domain.points[nodes[:, :1]]
    sizes = np.sqrt(np.linalg.det(sides @ sides.swapaxes(1, 2))) / factorial(nodes.shape[1] - 1)
    return domain.comm.allreduce(sizes.sum())


def area(domain, *groups):
    return measure(domain, domain.facet_nodes(domain.facets(on(*groups))))


def volume(domain, *groups):
    cells = domain.cells(on(*groups))
    return measure(domain, domain.cell_nodes[cells[cells < domain.owned_cells]])
