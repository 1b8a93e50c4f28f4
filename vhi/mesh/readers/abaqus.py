"""Reading the mesh, the sets and the surfaces of an Abaqus or CalculiX input file.

meshio does not serve: it knows neither CPE3 nor CPE4, skips *SURFACE, leaves instances where their parts
are, and keeps only the last *NODE block and the last definition of a set.
"""

from copy import deepcopy
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.readers.abaqus_assembly import Assembly
from vhi.mesh.readers.abaqus_keywords import Keyword, read_keywords
from vhi.mesh.readers.abaqus_part import Part, real
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece, Tag
from vhi.mesh.tables import Tables

DEFINING = {
    "NODE": Part.add_nodes,
    "ELEMENT": Part.add_elements,
    "NSET": Part.add_set,
    "ELSET": Part.add_set,
    "SURFACE": Part.add_surface,
}
# These make or move nodes and elements, so a mesh read without them would be another.
GENERATING = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION")
JOINING = ("TIE", "EQUATION", "MPC", "COUPLING", "RIGIDBODY", "EMBEDDEDELEMENT", "IMPERFECTION")


def read_inp(path: Path) -> Tables:
    """The assembled mesh. Materials, loads and steps are not read."""
    keywords = read_keywords(path)
    model = _model(keywords)
    parts = {"": model, **model.instances}
    if not any(part.blocks for part in parts.values()):
        raise InputError("it has no *ELEMENT, or no *INSTANCE of a part with one. Export the mesh again.")
    assembly = Assembly(parts)
    pieces = [piece for _, _, piece in assembly.blocks]
    node_sets: dict[Tag, np.ndarray] = {}
    for owner, part in parts.items():
        for name, members in part.node_sets.items():
            nodes = assembly.nodes(members, owner)
            node_sets |= dict.fromkeys(assembly.tags(owner, name), nodes)
        for name, members in part.element_sets.items():
            if tags := assembly.tags(owner, name):
                pieces += [Piece(p.shape, p.nodes, tags) for p in assembly.elements(members, owner)]
        for name, sides in part.surfaces.items():
            tags = assembly.tags(owner, name)
            for members, side in sides:
                pieces += [Piece(p.shape, p.nodes, tags) for p in assembly.sides(members, owner, side, name)]
    return join_pieces(assembly.points, pieces, _notes(keywords, parts, assembly), node_sets)


def _model(keywords: list[Keyword]) -> Part:
    """What stands outside the parts, with the instances in their places."""
    current = model = Part()
    parts: dict[str, Part] = {}
    placing = None
    for keyword in keywords:
        try:
            if keyword.name in DEFINING:
                DEFINING[keyword.name](current, keyword)
            elif keyword.name in GENERATING or (keyword.name == "SYSTEM" and keyword.lines):
                raise keyword.refusal(
                    "makes or moves nodes or elements. Write each of them out, in x, y and z"
                )
            elif keyword.name == "PART":
                current = parts[keyword.required("NAME").upper()] = Part()
            elif keyword.name == "INSTANCE":
                name = keyword.required("NAME")
                if keyword.required("PART").upper() not in parts:
                    raise keyword.refusal(f"names the part {keyword.required('PART')}, which is not defined")
                current = model.instances[name.upper()] = deepcopy(parts[keyword.required("PART").upper()])
                current.spellings[""] = name
                placing = keyword
            elif keyword.name in ("ENDPART", "ENDINSTANCE"):
                if placing:
                    keyword = placing
                    placing = None
                    _place(current, keyword)
                current = model
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise keyword.refusal(f"has a line that is not numbers between commas ({error})") from None
    if current is not model:
        raise InputError("it ends within a part or an instance, so it is cut short. Export it again.")
    return model


def _place(instance: Part, keyword: Keyword) -> None:
    """Shift an instance by its first data line. The second has two points of an axis, and degrees to turn."""
    if not keyword.lines or not instance.nodes:
        return
    shift, *turns = ([real(word) for word in words] for words in keyword.rows())
    if len(shift) > 3 or [len(turn) for turn in turns] not in ([], [7]):
        raise keyword.refusal("needs a line with a translation, and at most one more with a rotation")
    points = np.array(list(instance.nodes.values())) + [*shift, 0, 0][:3]
    for turn in turns:
        from scipy.spatial.transform import Rotation

        start = np.array(turn[:3])
        axis = np.subtract(turn[3:6], turn[:3])
        if not axis.any():
            raise keyword.refusal("turns about an axis whose two points are the same")
        points = start + Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn[6], True).apply(
            points - start
        )
    instance.nodes = dict(zip(instance.nodes, points.tolist(), strict=True))


def _notes(keywords: list[Keyword], parts: dict[str, Part], assembly: Assembly) -> list[str]:
    on_body = np.zeros(len(assembly.points), bool)
    for piece in assembly.body:
        on_body[piece.nodes] = True
    left_out = {what for part in parts.values() for what in part.left_out}
    left_out |= {f"{b.kind} elements" for _, b, piece in assembly.blocks if not on_body[piece.corners].all()}
    left_out |= {f"*{keyword.name}" for keyword in keywords if keyword.name in JOINING}
    notes = [f"left out of the mesh: {', '.join(sorted(left_out))}"] if left_out else []
    if any("AX" in block.kind and SHAPES[block.shape][0] == assembly.dim for _, block, _ in assembly.blocks):
        notes.append("the elements are of an axisymmetric type, but only their shapes were read")
    return notes
