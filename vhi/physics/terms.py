"""The local terms that a model has asked for, and their names in a checkpoint."""

import hashlib
from collections.abc import Hashable

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import extract_coefficients
from ufl.corealg.traversal import pre_traversal

from vhi.core.errors import InputError
from vhi.core.values import Expr
from vhi.fem.saved import Saved
from vhi.fem.state import State
from vhi.laws.flow import is_implicit, reads_whole_stress
from vhi.laws.kernels import Fractional
from vhi.laws.yield_surface import count_components
from vhi.physics.flow import Flow
from vhi.physics.interpolated_memory import InterpolatedMemory
from vhi.physics.local_terms import InternalVariable, LocalTerm
from vhi.physics.memory import Memory
from vhi.physics.regions import Regions
from vhi.physics.relaxation import Relaxation, variable_shapes

_PREFIX = "history/"


class Terms:
    """Each term is made once, however often the model asks for it.

    Attributes:
        variables: the model's own, by name.
        twins: in plane strain, the term that holds s33 I for each 2 x 2 term.
        tensor_dim: the size of a strain or a stress. In 2D it is 3 if a flow law must see s33.
        relaxation: the implicit flow, if the model asks for it and some material has such a law.
    """

    def __init__(self, state: State, regions: Regions) -> None:
        self._state = state
        self._regions = regions
        self.variables: dict[str, InternalVariable] = {}
        self.twins: dict[LocalTerm, LocalTerm] = {}
        self._flows: dict[Hashable, Flow] = {}
        self._memories: dict[Hashable, LocalTerm] = {}
        self.relaxation: Relaxation | None = None
        self._trial: Hashable = None  # the formula that it was given
        self._law_variables: dict[str, LocalTerm] = {}
        dim, materials = state.discretisation.dim, regions.materials
        whole = any(reads_whole_stress(m.flow) and count_components(m.elasticity, dim) > 3 for m in materials)
        self.tensor_dim = 3 if whole else state.discretisation.tensor_dim
        self._implicit = any(is_implicit(material.flow) for material in materials)
        self._uses: dict[Hashable, LocalTerm | None] = {}

    def all(self) -> list[LocalTerm]:
        """In an order in which each term follows those that it reads."""
        if self._implicit and self.relaxation is None:
            raise InputError(
                "material.flow: is implicit, but the model only takes explicit laws, through s.G; let it"
                " return s.relaxed(trial stress), as the model viscoplastic does, or choose an explicit law"
            )
        used = [term for term in self._uses.values() if term is not None]
        implicit = [self.relaxation] if self.relaxation else []
        return list(dict.fromkeys([*used, *self._flows.values(), *self._memories.values(), *implicit]))

    def variable(self, name: str, shape: tuple[int, ...] | None) -> InternalVariable:
        """The variable of this name; by default a dim x dim tensor."""
        if name not in self.variables:
            self._require_unused(name)
            shape = (self.tensor_dim,) * 2 if shape is None else tuple(shape)
            self.variables[name] = InternalVariable(self._state, name, shape)
        return self.variables[name]

    def relaxed(self, trial: Expr) -> Expr:
        """The stress that the implicit laws make of a trial stress; without any, the trial stress itself."""
        if not self._implicit:
            return trial
        if ufl.shape(trial) != (self.tensor_dim,) * 2:
            raise InputError(
                f"model: s.relaxed(...) needs a {self.tensor_dim} x {self.tensor_dim} stress in this case;"
                ' build it from s.strain, s.B and s.old("stress")'
            )
        if self.relaxation is None:
            variables = {}
            for name, shape in variable_shapes(self._regions, self.tensor_dim).items():
                self._require_unused(name)
                self._law_variables[name] = variables[name] = InternalVariable(self._state, name, shape)
            self.relaxation = Relaxation(self._state, self._regions, trial, variables)
            self._trial = structure(trial)
        elif structure(trial) != self._trial:
            raise InputError(
                "model: s.relaxed(...) is given two different stresses, but a point has only one"
            )
        return self.relaxation.value

    def _require_unused(self, name: str) -> None:
        if name in self.variables or name in self._law_variables:
            raise InputError(f"model: its variable {name!r} is also one of the flow law; rename it")

    def flow(self, stress: Expr, strain: Expr, z: Expr) -> Flow:
        """The flow law of these old values."""
        if (key := (structure(stress), structure(strain), structure(z))) not in self._flows:
            self._require_old("G", stress, strain)
            self._flows[key] = Flow(self._state, self._regions, stress, strain, z)
        return self._flows[key]

    def memory(self, old_value: Expr) -> LocalTerm:
        """The memory integral of this old value."""
        if (key := structure(old_value)) not in self._memories:
            self._require_old("memory", old_value)
            self._memories[key] = self.new_memory(ufl.as_ufl(old_value))
        return self._memories[key]

    def new_memory(self, old_value: Expr) -> LocalTerm:
        """By the papers' rectangle rule where that serves."""
        fractional = any(isinstance(material.memory, Fractional) for material in self._regions.materials)
        kind = InterpolatedMemory if fractional or self._state.order == 2 else Memory
        return kind(self._state, self._regions, old_value)

    def note_use(self, written: Hashable, term: LocalTerm | None) -> None:
        """Format 1 numbered its arrays by the first use of each expression, as UFL compares them."""
        self._uses.setdefault(written, term)

    def save(self, saved: Saved) -> None:
        """Store each term that has a past, by its name."""
        for name, term in self._named().items():
            if (values := term.saved()) is not None:
                saved.quadrature[_PREFIX + name] = values

    def restore(self, saved: Saved, times: list[float]) -> None:
        """Refuse a checkpoint whose terms are not the model's."""
        named = self._named()
        stored = self._read_format_1(saved, named) if saved.format == 1 else _read_by_name(saved)
        faults = [f"now has {name!r}, which is not stored" for name in named if name not in stored]
        faults += [f"no longer has {name!r}" for name in stored if name not in named]
        faults += [
            f"has changed the shape of {name!r}"
            for name, term in named.items()
            if name in stored and not term.fits(stored[name])
        ]
        if faults:
            raise InputError(
                f"model: differs from that of the run being resumed: it {', and '.join(faults)}."
                " Restore it, or start again with --overwrite"
            )
        for name, term in named.items():
            term.restore(stored[name], times)

    def _named(self) -> dict[str, LocalTerm]:
        """Several memory integrals have no names of their own, so their formulas tell them apart."""
        variables = {**self.variables, **self._law_variables}
        named: dict[str, LocalTerm] = {f"variable/{name}": term for name, term in variables.items()}
        for memory in self._memories.values():
            name = "memory" if len(self._memories) == 1 else f"memory/{self._digest(memory.source, named)}"
            while name in named:
                name += "'"
            named[name] = memory
        return named | {f"s33/{name}": self.twins[term] for name, term in named.items() if term in self.twins}

    def _digest(self, formula: Expr, named: dict[str, LocalTerm]) -> str:
        names = {term.field: name for name, term in named.items()}
        names |= {self._state.t: "t", self._state.k: "k"}
        words = [
            part if isinstance(part, str) else names.get(part, getattr(part, "name", ""))
            for part in structure(formula)
        ]
        return hashlib.sha256(" ".join(words).encode()).hexdigest()[:8]

    def _read_format_1(self, saved: Saved, named: dict[str, LocalTerm]) -> dict[str, np.ndarray]:
        """The arrays `history0`, `history1`, ... by name."""
        found = {
            term: saved.quadrature[f"history{number}"]
            for number, term in enumerate(self._uses.values())
            if f"history{number}" in saved.quadrature
        }
        for term, twin in self.twins.items():
            if term in found and twin in found and found[term].shape == found[twin].shape:
                # The twin of a strain was a copy of it, where it is now the strain's 33 component.
                is_copy = (found[twin] == found[term]).all(axis=(-2, -1), keepdims=True)
                found[twin] = np.where(is_copy, 0.0, found[twin])
        return {name: found[term] for name, term in named.items() if term in found}

    def _require_old(self, method: str, *arguments: Expr) -> None:
        if any(self._state.increment in extract_coefficients(ufl.as_ufl(value)) for value in arguments):
            raise InputError(
                f"model: s.{method}(...) is explicit, so it takes old values; give it s.u_old, s.v_old or"
                " s.old(name) instead of s.u or s.v"
            )


def _read_by_name(saved: Saved) -> dict[str, np.ndarray]:
    return {
        key.removeprefix(_PREFIX): rows for key, rows in saved.quadrature.items() if key.startswith(_PREFIX)
    }


def structure(formula: Expr) -> tuple[Hashable, ...]:
    """A key that is equal for a formula written twice, though UFL gives each writing its own indices."""
    indices: dict[classes.Index, int] = {}
    parts: list[Hashable] = []
    for node in pre_traversal(ufl.as_ufl(formula)):
        if isinstance(node, classes.MultiIndex):
            parts += [
                f"i{indices.setdefault(index, len(indices))}"
                if isinstance(index, classes.Index)
                else str(index)
                for index in node
            ]
        elif isinstance(node, classes.Coefficient | classes.Constant):
            parts.append(node)
        elif not isinstance(node, classes.Label):
            parts.append(
                f"{type(node).__name__}/{len(node.ufl_operands)}" if node.ufl_operands else str(node)
            )
    return tuple(parts)
