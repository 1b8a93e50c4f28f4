"""Prints what must not depend on the ranks, for each mesh named on the command line: FILE or FILE:REFINE.

Every mesh is refined by all the ranks together, however small it is.
"""

import json
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

from vhi.mesh import build, refine
from vhi.mesh.distribute import whole_mesh
from vhi.mesh.readers import files
from vhi.mesh.saved import fingerprint
from vhi.mesh.sources import Box, MeshFile


def facts(domain):
    whole, mark = whole_mesh(domain), fingerprint(domain)
    if domain.comm.rank == 0:
        labels = whole().labels
        groups = [[str(group), group.dim, len(group.members)] for group in labels.parts]
        found = [domain.num_cells, mark, groups, labels.rounding, domain.notes, str(labels.seam)]
        return [*found, len(labels.halved)]


def main(arguments):
    refine.REFINED_TOGETHER_FROM = 0
    alone, reader = [], files.read_file
    files.read_file = lambda source, memory: (alone.append(source.path.name), reader(source, memory))[1]
    found = {}
    for argument in arguments:
        name, _, times = argument.partition(":")
        source = (
            Box((2, 1, 1), (3, 2, 2), refine=1)
            if name == "box"
            else MeshFile(Path(name), refine=int(times or 0))
        )
        domain = build.build_domain(source, MPI.COMM_WORLD)
        marked = np.flatnonzero(domain.cell_ids[: domain.owned_cells] % 7 == 0)
        found[argument] = facts(domain), facts(refine.refined(domain, marked))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps({"facts": found, "read on one rank": alone}))


if __name__ == "__main__":
    main(sys.argv[1:])
