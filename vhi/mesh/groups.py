"""The named parts of a mesh, and finding one by what a user typed."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.spelling import most_alike

KINDS = ("points", "curves", "surfaces", "volumes")
_LISTING = "Its groups are:"
MOST_LISTED = 40


@dataclass(frozen=True, eq=False)
class Group:
    """Entities of one dimension, in canonical numbers. Groups may overlap."""

    dim: int
    number: int | None
    name: str
    # Cell numbers, of shape (n,), for a group of cells. Else node numbers, of shape (n, dim + 1).
    members: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    # A side of a box lists no members: it is where this axis has this coordinate.
    plane: tuple[int, float] | None = None
    whereabouts: str = ""  # how to recognise a part of a CAD file, whose number its user never chose
    body: str = ""  # the body that it belongs to, where there are several. Its name then starts with that
    # On a distributed mesh a group of cells lists this rank's alone. Here are the count and checksum of all.
    whole: tuple[int, int] | None = None

    @property
    def is_empty(self) -> bool:
        """Whether it has no members on any rank."""
        return not self.plane and not (self.whole[0] if self.whole else len(self.members))

    @property
    def by_number(self) -> str | None:
        """What selects the group by its number."""
        if self.number is None:
            return None
        return f"{self.body}.{self.number}" if self.body else str(self.number)

    def __str__(self) -> str:
        if self.number is None:
            return repr(self.name)
        return f"{self.name!r} ({self.number})" if self.name else str(self.by_number)


def box_sides(size: Sequence[float]) -> tuple[Group, ...]:
    """The sides of a rectangle or a box from the origin."""
    pairs = [("left", "right"), ("front", "back"), ("bottom", "top")]
    if len(size) == 2:
        del pairs[1]
    return tuple(
        Group(len(size) - 1, None, name, plane=(axis, coordinate))
        for axis, pair in enumerate(pairs)
        for name, coordinate in zip(pair, (0.0, float(size[axis])), strict=True)
    )


def find_groups(groups: Sequence[Group], wanted: str | int, dim: int | None, key: str) -> list[Group]:
    """The groups that `wanted` means, of dimension `dim` if one is given."""
    text = str(wanted)
    groups = _of_body(groups, text, key)
    readings = (
        [group for group in groups if group.name and group.name == wanted],
        [group for group in groups if group.name and folded(group.name) == folded(text)],
        [group for group in groups if group.by_number and folded(group.by_number) == folded(text)],
    )
    # A bare number is first of all a number, though a group may be named "3".
    for reading in readings if isinstance(wanted, str) else reversed(readings):
        found = [group for group in reading if dim in (None, group.dim)]
        if dim is None and any(group.members.ndim == 2 for group in found):
            # A label that cells share with a side means the side: nobody holds a whole body.
            found = [group for group in found if group.members.ndim == 2]
        if _differ(found):
            choices = " or ".join(f"the {KINDS[group.dim]} {group}" for group in found)
            raise InputError(
                Fault(key, f"{wanted!r} could mean {choices}. Give an exact name, or a number of its own.")
            )
        if found:
            return found
    other = next((group for reading in readings for group in reading), None)
    if other is not None and dim is not None:
        problem = f"{other} is a group of {KINDS[other.dim]}, and this needs {KINDS[dim]}. {_listing(groups)}"
        raise InputError(Fault(key, problem))
    names = {folded(group.name): group.name for group in groups if group.name}
    nearest = most_alike(folded(text), names, 0.6)
    hint = f"Did you mean {names[nearest]!r}? " if nearest else ""
    owner = f"the body {groups[0].body!r}" if groups and groups[0].body else "the mesh"
    raise InputError(Fault(key, f"{owner} has no group {wanted!r}. {hint}{_listing(groups)}"))


def _of_body(groups: Sequence[Group], wanted: str, key: str) -> Sequence[Group]:
    """The groups of the body that `wanted` starts with. A mesh without named bodies gives them all."""
    bodies = {folded(group.body): group.body for group in groups if group.body}
    if not bodies:
        return groups
    body = wanted.partition(".")[0]
    if folded(body) in bodies:
        return [group for group in groups if group.body == bodies[folded(body)]]
    meant = [
        name
        for group in groups
        for name in (group.name, group.by_number)
        if name and folded(name.partition(".")[2]) == folded(wanted)
    ]
    if not meant and (nearest := most_alike(folded(body), bodies, 0.6)):
        meant = [bodies[nearest]]
    hint = f"Did you mean {' or '.join(map(repr, dict.fromkeys(meant)))}? " if meant else ""
    names = ", ".join(map(repr, bodies.values()))
    raise InputError(
        Fault(key, f"there is no body {body!r}. {hint}The bodies are {names}, and a group is BODY.GROUP.")
    )


def whereabouts(groups: Sequence[Group]) -> list[str]:
    """A line for each part of a CAD file, by which a user finds its number."""
    return [f"{KINDS[g.dim].removesuffix('s')} {g} {g.whereabouts}" for g in groups if g.whereabouts]


def _differ(groups: Sequence[Group]) -> bool:
    """Whether these are neither parts of one name nor names of one part."""
    one_name = len({group.name or group.dim for group in groups}) <= 1
    return not one_name and not all(
        group.whole == groups[0].whole and (group.whole or np.array_equal(group.members, groups[0].members))
        for group in groups
    )


def folded(name: str) -> str:
    """A name without the differences that do not count: letter case, outer blanks and Unicode's forms."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _listing(groups: Sequence[Group]) -> str:
    if not groups:
        return "It has no groups at all: select with `where`, or add physical groups in Gmsh."
    parts = []
    for dim, kind in enumerate(KINDS):
        names = [f"{group} {group.whereabouts}".rstrip() for group in groups if group.dim == dim]
        if len(names) > MOST_LISTED:
            names[MOST_LISTED:] = [f"and {len(names) - MOST_LISTED} more"]
        if names:
            parts.append(f"{kind} {', '.join(names)}")
    return f"{_LISTING} {'; '.join(parts)}."


def listed_once(faults: Iterable[str]) -> list[str]:
    """The faults, without the lists of groups that an earlier one has given."""
    given, shortened = set(), []
    for fault in faults:
        listing = fault.partition(_LISTING)[2]
        if listing in given and isinstance(fault, Fault):
            fault = Fault(fault.key, fault.problem.partition(_LISTING)[0] + "Its groups are listed above.")
        elif listing:
            given.add(listing)
        shortened.append(fault)
    return shortened
