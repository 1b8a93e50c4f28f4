"""Which surface laws act on a contact entry."""

from dataclasses import replace

from vhi.laws.friction import varying_bound
from vhi.laws.heat import ContactHeat
from vhi.laws.surface import SurfaceLaw
from vhi.laws.varying_friction import SlipDistance, VaryingFriction
from vhi.problem.problem import Boundary, Problem


def surface_laws(problem: Problem, entry: Boundary) -> dict[str, SurfaceLaw]:
    """By the key that messages name, in the order in which their variables are updated."""
    if not entry.in_contact:
        return {}
    key = entry.part.key
    laws: dict[str, SurfaceLaw] = {}
    if varying := varying_bound(entry.friction):
        laws[f"{key}.friction.{varying[0]}"] = VaryingFriction(varying[1])
    laws |= entry.surface_laws
    if laws:
        laws = {key: SlipDistance(), **laws}
    if problem.heat and (entry.heat or not entry.tied):  # a tie with no law conducts perfectly
        heat = entry.heat or ContactHeat()
        if heat.obstacle_temperature is None:
            heat = replace(heat, obstacle_temperature=problem.heat.reference)
        if heat.friction_share is None:
            heat = replace(heat, friction_share=0.5 if entry.against else 1.0)
        laws[f"{key}.heat"] = heat
    return laws
