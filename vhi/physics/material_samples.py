"""A material that varies in space: its values, and the few constant materials that stand for its extremes."""

from dataclasses import fields, replace
from functools import partial
from itertools import combinations

from mpi4py import MPI

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively
from vhi.core.values import Formula
from vhi.fem.sampling import require_finite
from vhi.laws.elasticity import definiteness
from vhi.laws.material import Material
from vhi.laws.varying import formulas_in, with_values

MOST_IN_RATIOS = 8  # formulas; with more, as in a matrix, their ratios are left out


def at_points[T](law: T, points: np.ndarray) -> T:
    """The law with an array, over these (n, 3) points, for each number that varies."""
    return with_values(law, lambda formula: formula.evaluate(points, 0.0))


def extremes(comm: MPI.Comm, material: Material, key: str, points: np.ndarray, dim: int) -> list[Material]:
    """The material where each formula, or the ratio of two, is least and greatest among all ranks' points.

    It refuses a material that is out of range anywhere. `key` is its path, and `dim` the rows of a strain.
    """
    if not (formulas := formulas_in(material)):
        return [material]
    with collectively(comm):
        for name, formula in _named_formulas(material):
            require_finite(f"{key}.{name}", formula.evaluate(points, 0.0), points, 0.0)
    scores = [formula.evaluate(points, 0.0) for formula in formulas]
    if len(formulas) <= MOST_IN_RATIOS:  # a stable step depends on ratios, such as stiffness to viscosity
        scores += [np.arctan2(np.abs(a), np.abs(b)) for a, b in combinations(scores, 2)]
    places = {_least(comm, sign * score, points)[1] for score in scores for sign in (1, -1)} - {()}
    samples = [_at_one_point(material, key, place) for place in sorted(places)]

    for name, least_allowed in (("elasticity", 1e-14), ("viscosity", -1e-14)):
        if formulas_in(tensor := getattr(material, name)):
            least, place = _least(comm, definiteness(at_points(tensor, points), dim), points)
            if least <= least_allowed:
                problem = f"is not positive definite at {_shown(place)}; correct its formulas"
                raise InputError(Fault(f"{key}.{name}", problem))
    return samples


def _named_formulas(material: Material) -> list[tuple[str, Formula]]:
    return [(key.name, f) for key in fields(material) for f in formulas_in(getattr(material, key.name))]


def _least(comm: MPI.Comm, scores: np.ndarray, points: np.ndarray) -> tuple[float, tuple[float, ...]]:
    """The least score and its point. Of several, it is the same one on any number of ranks."""
    least = scores.min(initial=np.inf)
    tied = points[scores == least]
    return min(comm.allgather((float(least), tuple(tied[np.lexsort(tied.T[::-1])[:1]].ravel().tolist()))))


def _at_one_point(material: Material, key: str, place: tuple[float, ...]) -> Material:
    value_of = partial(_value, np.array([place]))
    for name in dict(_named_formulas(material)):
        try:
            material = replace(material, **{name: with_values(getattr(material, name), value_of)})
        except InputError as error:
            faults = (fault if isinstance(fault, Fault) else Fault(name, fault) for fault in error.args)
            raise InputError(
                *(
                    Fault(".".join(dict.fromkeys([key, name, f.key])), f"{f.problem} at {_shown(place)}")
                    for f in faults
                )
            ) from None
    return material


def _value(point: np.ndarray, formula: Formula) -> float:
    return float(formula.evaluate(point, 0.0)[0])


def _shown(place: tuple[float, ...]) -> str:
    return f"({', '.join(f'{x:g}' for x in place)})"
