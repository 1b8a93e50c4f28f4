"""MED and Nastran files. Gmsh reads them, and this adds or refuses what it would pass over."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.gmsh_files import read_other
from vhi.mesh.readers.opening import open_hdf5, read_lines
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import Tag
from vhi.mesh.tables import Tables

NASTRAN_CELLS = re.compile(r"C(TRI|QUAD|TETRA|PENTA|HEXA|PYRA|PLSTN|PLSTS)\w*")


def read_med(path: Path) -> Tables:
    """The mesh in a MED file, with its groups of elements and of nodes."""
    try:
        labels_by_name = _med_node_groups(path)
    except (OSError, LookupError, StopIteration):
        raise InputError("it is not a readable MED file with a mesh. Export it again.") from None
    points, pieces, labels = read_other(path.read_bytes(), ".med", entity_is_group=False)
    # MED's groups have names alone, padded with blanks. The numbers are Gmsh's.
    pieces = [replace(p, tags=[(None, name.strip()) for _, name in p.tags if name.strip()]) for p in pieces]
    sets: dict[Tag, np.ndarray] = {
        (None, name): np.flatnonzero(np.isin(labels, np.concatenate(members)))
        for name, members in labels_by_name.items()
    }
    return join_pieces(points, pieces, node_sets=sets)


def _med_node_groups(path: Path) -> dict[str, list[np.ndarray]]:
    """The labels of the nodes in each group. Each node has one family, and a family lists its groups."""
    groups = defaultdict(list)
    with open_hdf5(path) as file:
        if len(file["ENS_MAA"]) > 1:
            raise InputError(f"it holds several meshes ({', '.join(file['ENS_MAA'])}). Export one alone.")
        name, mesh = next(iter(file["ENS_MAA"].items()))
        nodes = (mesh if "NOE" in mesh else next(iter(mesh.values())))["NOE"]
        families = mesh.get("FAS/NOEUD") or file.get(f"FAS/{name}/NOEUD")
        if "FAM" not in nodes or not families:
            return {}
        family_of_node = nodes["FAM"][()]
        labels = nodes["NUM"][()] if "NUM" in nodes else 1 + np.arange(len(family_of_node))
        for family in families.values():
            for letters in family["GRO/NOM"][()] if "GRO" in family else ():
                group = letters.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
                groups[group].append(labels[family_of_node == family.attrs["NUM"]])
    return groups


def read_nastran(path: Path) -> Tables:
    """The mesh in Nastran bulk data. Each property number is a group."""
    cards = []
    cells = 0
    for number, line in enumerate(read_lines(path), 1):
        card = line.partition("$")[0].expandtabs(8).upper()
        name = re.split(r"[\s,]", card.lstrip()[:8])[0]
        if name == "ENDDATA":
            break
        if name == "INCLUDE":
            raise InputError(f"line {number}: vhi does not follow INCLUDE. Write the bulk data to one file.")
        if name in ("GRID", "GRID*", "GRDSET") and _coordinate_system(card).strip(" 0"):
            raise InputError(
                f"line {number}: {name} uses a local coordinate system. Export in the basic one."
            )
        if NASTRAN_CELLS.match(name):
            cells += 1
        if card.strip():
            cards.append(card.ljust(80) if "," not in card else card)
    if not cells:
        raise InputError("it has no Nastran cards of cells, such as CTRIA3 or CTETRA. Export it again.")
    points, pieces, _ = read_other("\n".join([*cards, "ENDDATA\n"]).encode(), ".bdf", entity_is_group=True)
    if (found := sum(len(piece.nodes) for piece in pieces if piece.dim >= 2)) != cells:
        raise InputError(
            f"Gmsh reads {found} of its {cells} surface and volume elements: the others are damaged, or of a "
            "type that it does not know. Export it again, or in another format."
        )
    return join_pieces(points, pieces)


def _coordinate_system(card: str) -> str:
    """The third field of a card, in free, large or small format."""
    if "," in card:
        return (card + ",").split(",")[2]
    return card[24:40] if "*" in card[:8] else card[16:24]
