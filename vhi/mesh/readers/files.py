"""Choosing the reader for a file."""

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.mesh.formats import file_faults, is_geometry
from vhi.mesh.packing import unpacked_tables
from vhi.mesh.readers.abaqus import read_inp
from vhi.mesh.readers.gmsh_files import mesh_geo, read_msh
from vhi.mesh.readers.medit import read_medit
from vhi.mesh.readers.own_xdmf import data_file, opened
from vhi.mesh.readers.through_gmsh import read_med, read_nastran
from vhi.mesh.readers.universal import read_unv
from vhi.mesh.readers.vtk import read_vtk, read_vtu
from vhi.mesh.readers.xdmf import read_xdmf
from vhi.mesh.sources import MeshFile
from vhi.mesh.tables import Tables

READERS = {
    ".msh": read_msh,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".inp": read_inp,
    ".vtu": read_vtu,
    ".vtk": read_vtk,
    ".med": read_med,
    ".unv": read_unv,
    ".bdf": read_nastran,
    ".nas": read_nastran,
    ".mesh": read_medit,
}


def read_file(source: MeshFile, memory: int) -> Tables:
    """The mesh in a file, or that of the geometry in it if that fits in `memory` bytes."""
    path = source.path
    if faults := file_faults(path, source.h is not None):
        raise InputError(*(Fault(key, fault) for key, fault in faults.items()))
    if source.h is not None and not 0 < source.h < np.inf:
        raise InputError(Fault("mesh.h", f"the element size must be positive, not {source.h}."))
    if data := data_file(path):
        with opened(data) as (arrays, labels):
            return unpacked_tables(arrays, labels)
    try:
        return mesh_geo(path, source.h, memory) if is_geometry(path) else READERS[path.suffix.lower()](path)
    except OSError as error:
        raise InputError(Fault("mesh.file", f"cannot read {path}: {error.strerror or error}.")) from None
    except InputError as error:
        if isinstance(error.args[0], Fault):  # it names its key already
            raise
        raise InputError(Fault("mesh.file", f"{path}: {error}")) from None
