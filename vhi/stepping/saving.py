"""The variables of a time level in a checkpoint, each under its name."""

import numpy as np

from vhi.contact.variables import ContactState
from vhi.fem.saved import Saved
from vhi.fem.variables import Location
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.solution import Solution


def save_variables(discrete: DiscreteProblem, solution: Solution, saved: Saved) -> None:
    """Contact points are stored by node, since only nodes keep their numbers on other ranks."""
    saved.nodal |= solution.at(Location.NODES)
    if discrete.foundation.laws:
        for name, values in solution.at(Location.CONTACT).items():
            saved.nodal[f"contact/{name}"] = discrete.foundation.surface.by_node(values)
    discrete.form.terms.save(saved)


def restore_variables(discrete: DiscreteProblem, saved: Saved, times: list[float]) -> None:
    """Make the stored values both the old and the new ones. `times` are the time levels so far."""
    variables, foundation = discrete.state.variables, discrete.foundation
    for name, variable in variables.at(Location.NODES).items():
        variable.reset(saved.nodal[name])
    if foundation.laws and saved.format == 1:
        foundation.variables.reset(_contact_of_format_1(discrete, saved.nodal["contact"]))
    elif foundation.laws:
        for name, variable in variables.at(Location.CONTACT).items():
            variable.reset(foundation.surface.by_point(saved.nodal[f"contact/{name}"]))
    discrete.form.terms.restore(saved, times)


def _contact_of_format_1(discrete: DiscreteProblem, by_node: np.ndarray) -> ContactState:
    """From one (nodes, points, columns) table."""
    table = discrete.foundation.surface.by_point(_last_row_repeated(by_node))
    dim = discrete.domain.dim
    return ContactState(table[:, :dim], table[:, dim:-2], table[:, -2], table[:, -1])


def _last_row_repeated(by_node: np.ndarray) -> np.ndarray:
    """A corner that was one point gives its row to each of the sides that it has now."""
    filled = np.where(by_node.any(axis=2), np.arange(by_node.shape[1]), 0).max(axis=1)
    places = np.minimum(np.arange(by_node.shape[1]), filled[:, None])
    return np.take_along_axis(by_node, places[:, :, None], axis=1)
