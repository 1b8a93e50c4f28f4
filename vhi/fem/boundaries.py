"""The boundary entries of a problem on its mesh, and the conditions that fix unknowns."""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import largest, total
from vhi.core.values import Value
from vhi.fem.basis import IDENTITY, Basis, JumpBasis
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import Sampler, sampler
from vhi.fem.supports import middle_rows, support_nodes
from vhi.problem.problem import Boundary, Entry, Problem, Support

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Prescribed:
    """The fixed components of a nodal field and their values. Where two conditions meet, the later holds.

    Attributes:
        basis: of the unknowns that are fixed. It is the identity unless a support holds the middle of an
            edge without both its ends.
        middles: the rows of that basis's M, or None.
    """

    def __init__(self, discretisation: Discretisation, width: int) -> None:
        self._discretisation = discretisation
        self.fixed = np.zeros((len(discretisation.points), width), bool)  # ghosts included
        self._conditions: list[tuple[np.ndarray, int | slice, Sampler]] = []
        self.basis: Basis = IDENTITY
        self.middles: csr_array | None = None
        self._lone = np.zeros_like(self.free)

    @property
    def free(self) -> np.ndarray:
        """(owned nodes, components): those that no condition fixes."""
        return ~self.fixed[: self._discretisation.owned_nodes]

    def add(self, key: str, nodes: np.ndarray, component: int | slice, value: Value) -> None:
        """Fix a component, or all of them, at these local nodes."""
        self.fixed[nodes, component] = True
        if self._discretisation.degree == 1:  # else an owned edge may need the value at a ghost
            nodes = nodes[nodes < self._discretisation.owned_nodes]
        self._conditions.append((nodes, component, sampler(key, value, self._discretisation, nodes)))

    def hold_middles(self) -> None:
        """Change the basis where an edge is held without an end. Call it after every `add`, on all ranks."""
        discretisation = self._discretisation
        self._lone = (self.fixed & ~self.fixed[discretisation.ends].all(axis=1))[: discretisation.owned_nodes]
        if total(discretisation.comm, int(self._lone.sum())):
            self.middles = middle_rows(discretisation, self._lone)
            self.basis = JumpBasis(discretisation.comm, self.middles, discretisation.dim)

    def values(self, t: float) -> np.ndarray:
        """(local nodes, components): the fixed values at time t, and zeros elsewhere."""
        values = np.zeros(self.fixed.shape)
        for nodes, component, sample in self._conditions:
            values[nodes, component] = sample(t)
        return values

    def impose(self, values: np.ndarray, t: float, minus: np.ndarray | None = None) -> np.ndarray:
        """Write the fixed unknowns at time t, less `minus`, into these owned rows, and return them."""
        if self._discretisation.degree > 1:
            held, at_nodes = ~self.free, self.values(t)
            coefficients = self._discretisation.coefficients(at_nodes)[: len(held)]
            unknowns = np.where(self._lone, at_nodes[: len(held)], coefficients)
            values[held] = unknowns[held] - (0.0 if minus is None else self.basis.unknowns(minus)[held])
            return values
        for nodes, component, sample in self._conditions:
            values[nodes, component] = sample(t) - (0.0 if minus is None else minus[nodes, component])
        return values


class Boundaries:
    """What the entries select and hold. Arrays have a row for each local node, ghosts included.

    Attributes:
        facets, supported: the facets of each boundary entry, and the nodes of each support.
        prescribed: the conditions on each nodal variable, by its name.
        holder: for each component, the first of `Problem.entries` that fixes it, or -1.
        by_supports: the components that a support fixes.
        loaded: the nodes that share the force of a support.
    """

    def __init__(self, problem: Problem, discretisation: Discretisation) -> None:
        self.entries = problem.boundaries
        self._discretisation = discretisation
        self._end = problem.time.end
        selections = []
        faults: list[str] = []
        for entry in problem.entries:
            try:
                selections.append(self._selected(entry))
            except InputError as error:
                faults += error.args
        if faults:
            raise InputError(*faults)
        self.facets, self.supported = selections[: len(self.entries)], selections[len(self.entries) :]
        if faults := list(self._contradictions()):
            raise InputError(*faults)
        self.ds = discretisation.facet_measure(self.facets)
        self.displacement = Prescribed(discretisation, discretisation.dim)
        self.damage = Prescribed(discretisation, 1)
        self.prescribed = {"displacement": self.displacement, "damage": self.damage}
        self.by_supports = np.zeros_like(self.displacement.fixed)
        self.holder = np.full(self.by_supports.shape, -1, np.int32)
        self.loaded = np.zeros(len(discretisation.points), bool)
        for index, (entry, facets) in enumerate(zip(self.entries, self.facets, strict=True)):
            if _displacements(entry):
                self._hold(index, entry, self._nodes(facets))
            if entry.damage is not None:
                self.damage.add(f"{entry.part.key}.damage", self._nodes(facets), 0, entry.damage)
        for index, (support, nodes) in enumerate(zip(problem.supports, self.supported, strict=True)):
            self._hold(len(self.entries) + index, support, nodes)
            for _, component, _ in _displacements(support):
                self.by_supports[nodes, component] = True
            if support.force is not None:
                self.loaded[nodes] = True
        if discretisation.axisymmetric:
            self.displacement.add("the axis", np.flatnonzero(discretisation.on_axis), 0, 0.0)
        if discretisation.degree > 1 and problem.supports:
            self.displacement.hold_middles()

    def _selected(self, entry: Entry) -> np.ndarray:
        """A support's nodes, or a boundary's facets. A facet on the axis has no area, and so no contact."""
        discretisation = self._discretisation
        if isinstance(entry, Support):
            return support_nodes(discretisation, entry)
        facets = discretisation.domain.facets(entry.part)
        if discretisation.axisymmetric and isinstance(entry, Boundary) and entry.in_contact:
            facets = facets[~discretisation.on_axis[discretisation.facet_nodes(facets)].all(axis=1)]
            if not total(discretisation.comm, len(facets)):
                raise InputError(
                    f"{entry.part.key}: lies on the axis, where nothing can touch it. Select another side"
                )
        return facets

    def _hold(self, index: int, entry: Entry, nodes: np.ndarray) -> None:
        for key, component, value in _displacements(entry):
            self.displacement.add(key, nodes, component, value)
            earlier = self.holder[nodes, component]
            self.holder[nodes, component] = np.where(earlier < 0, index, earlier)

    def _nodes(self, facets: np.ndarray) -> np.ndarray:
        """The local nodes that lie on these facets, or on those that another rank gives."""
        return np.flatnonzero(
            self._discretisation.marked_by_any_rank(self._discretisation.facet_nodes(facets))
        )

    def _contradictions(self) -> Iterator[str]:
        for (a, on_a), (b, on_b) in combinations(zip(self.entries, self.facets, strict=True), 2):
            shared = on_a[np.isin(on_a, on_b, assume_unique=True, kind="table")] if len(on_b) else on_b
            if count := total(self._discretisation.comm, len(shared)):
                for clash in self._clashes(a, b, self._discretisation.facet_nodes(shared).ravel()):
                    yield (
                        f"{a.part.key} and {b.part.key}: contradict each other on {count} facets: {clash};"
                        " narrow one of them with `where`"
                    )

    def _clashes(self, a: Boundary, b: Boundary, nodes: np.ndarray) -> Iterator[str]:
        for law in ("normal", "friction"):
            if getattr(a, law) is not None and getattr(b, law) is not None:
                yield f"two {law} laws"
        first, second = self._fixed_values(a, nodes), self._fixed_values(b, nodes)
        for clamped, other in ((first, b), (second, a)):
            if sum(name != "damage" for name in clamped) == self._discretisation.dim:
                keys = ("traction", "pressure", "normal", "friction")
                yield from (f"a displacement and `{key}`" for key in keys if getattr(other, key) is not None)
        for name in sorted(first.keys() & second.keys()):
            comm = self._discretisation.comm
            if largest(comm, first[name] - second[name]) > 1e-12 * largest(comm, first[name]):
                yield f"two different values of {name}"

    def _fixed_values(self, entry: Boundary, nodes: np.ndarray) -> dict[str, np.ndarray]:
        """Each component that the entry fixes, at a few times."""

        def sampled(key: str, value: Value) -> np.ndarray:
            sample = sampler(key, value, self._discretisation, nodes)
            return np.stack([sample(share * self._end) for share in (0.13, 0.58, 1.0)], axis=-1)

        values = {} if entry.damage is None else {"damage": sampled(f"{entry.part.key}.damage", entry.damage)}
        for key, component, value in _displacements(entry):
            found = sampled(key, value)
            by_axis = (
                {component: found} if isinstance(component, int) else dict(enumerate(found.swapaxes(0, 1)))
            )
            values |= {f"displacement_{'xyz'[axis]}": column for axis, column in by_axis.items()}
        return values


def _displacements(entry: Entry) -> list[tuple[str, int | slice, Value]]:
    key = f"{entry.part.key}.displacement"
    if entry.displacement is not None:
        return [(key, slice(None), entry.displacement)]
    return [(f"{key}_{'xyz'[axis]}", axis, value) for axis, value in entry.components.items()]
