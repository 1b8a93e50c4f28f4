"""Reading the XDMF file that `vhi mesh` writes. Its HDF5 file holds the mesh as packing.py lays it out."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.mesh.packing import FORMAT_VERSION, Arrays, unpacked_labels
from vhi.mesh.readers.opening import open_hdf5
from vhi.mesh.tables import Labels, Seam

MARK = "vhi mesh"  # the name of the <Information> whose value is the HDF5 file
LARGE = ("points", "cells", "membership")


def data_file(path: Path) -> Path | None:
    """The HDF5 file, if `vhi mesh` wrote this XDMF file."""
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return None
    try:
        with path.open("rb") as file:
            for _, element in ElementTree.iterparse(file):  # it comes first, if at all
                is_ours = element.tag == "Information" and element.get("Name") == MARK
                return path.parent / element.get("Value", "") if is_ours else None
    except (OSError, ElementTree.ParseError):
        pass  # the general reader says what is wrong
    return None


@contextmanager
def opened(data: Path) -> Iterator[tuple[Arrays, Labels]]:
    """The arrays, of which the large ones are still in the file, and the labels."""
    if not data.is_file():
        raise InputError(Fault("mesh.file", f"its data file {data} is missing. Keep the two files together."))
    try:
        store = open_hdf5(data)
    except OSError as error:
        raise _unreadable(data, error) from None
    with store:
        try:
            if store["version"][()] > FORMAT_VERSION:
                raise InputError(Fault("mesh.file", f"{data} was written by a later vhi. Upgrade vhi."))
            arrays = {name: item if name in LARGE else _decoded(item[()]) for name, item in store.items()}
            labels = _labels(arrays, data.parent)
        except (OSError, LookupError, ValueError) as error:
            raise _unreadable(data, error) from None
        yield arrays, labels


def geometry_digest(path: Path) -> str:
    """Tells whether a geometry is still the one that was meshed; empty if it cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    except OSError:
        return ""


def _unreadable(data: Path, error: Exception) -> InputError:
    return InputError(Fault("mesh.file", f"{data} is damaged ({error}). Write it again with `vhi mesh`."))


def _decoded(stored: np.ndarray) -> np.ndarray:
    stored = np.asarray(stored)
    if stored.dtype.kind != "S":
        return stored
    return np.array([text.decode() for text in stored.ravel()], str).reshape(stored.shape)


def _labels(arrays: Arrays, folder: Path) -> Labels:
    """With what reading the mesh had found, and each geometry that is still there unchanged."""
    labels, notes = unpacked_labels(arrays), []
    geometries: list[Path | None] = []
    for name, digest in zip(arrays["geometries"].tolist(), arrays["geometry_digests"].tolist(), strict=True):
        is_there = bool(name) and geometry_digest(folder / name) == digest
        geometries.append((folder / name).resolve() if is_there else None)
        if name and not is_there:
            notes.append(
                f"{name} has moved or changed since `vhi mesh`, so curved sides follow the mesh alone"
            )
    facets, nodes = arrays["seam_counts"].tolist()
    bodies = tuple(replace(body, geo=geo) for body, geo in zip(labels.bodies, geometries, strict=False))
    return replace(
        labels,
        geo=None if bodies else geometries[0],
        bodies=bodies,
        notes=(*labels.notes, *notes),
        warnings=tuple(arrays["warnings"].tolist()),
        seam=Seam(facets, nodes, str(arrays["seam_near"])) if facets or nodes else None,
    )
