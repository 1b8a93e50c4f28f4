"""What the mesh tests share: small files, and measures of a domain's parts."""

from math import factorial
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import vhi
from vhi.core.spread import Spread
from vhi.mesh import saved
from vhi.mesh.build import build_domain
from vhi.mesh.packing import packed
from vhi.mesh.refine import refined
from vhi.mesh.selector import Selector
from vhi.mesh.sources import MeshFile

MESHES = Path(__file__).parents[1] / "meshes"


def build(source, **options):
    return build_domain(MeshFile(source, **options) if isinstance(source, Path) else source, MPI.COMM_WORLD)


def refined_everywhere(domain):
    return refined(domain, np.arange(domain.owned_cells))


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


def written(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


def gmsh_session():
    """Make a fixture of this to write files with Gmsh."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


def assert_patch_test(mesh, left="left", front="front", bottom="bottom", top="top", body="body", **more):
    """A box from the origin, pressed onto a plane, has a uniform stress. Its group `body` is the stiffer."""
    case = {
        "model": "elastic",
        "mesh": mesh,
        "material": {"elasticity": {"young": 1, "poisson": 0.3}},
        "region": [{"on": body, "elasticity": {"young": 1000, "poisson": 0.3}}],
        "boundary": [
            {"on": bottom, "normal": {"law": "signorini"}},
            {"on": top, "pressure": 10},
            {"on": left, "displacement_x": 0},
        ],
        "support": [{"on": front, "displacement_y": 0}],
    }
    result = vhi.run(case | more, quiet=True)
    assert result.array("displacement") == pytest.approx(result.points * [0.003, 0.003, -0.01], abs=1e-9)
    assert result.array("von_mises") == pytest.approx(10, rel=1e-7)
    assert result.contact["pressure"] == pytest.approx(10, rel=1e-7)
    assert not result.summary["warnings"]
    return result


def mesh_arrays(domain):
    """As every rank finds them in a checkpoint."""
    arrays = packed(domain).items()
    return {name: domain.comm.bcast(a.gathered()) if isinstance(a, Spread) else a for name, a in arrays}


def restore_domain(arrays, source, comm, first=None):
    return saved.restore_domain(arrays, source, first or build_domain(source, comm))
