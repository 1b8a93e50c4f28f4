"""The columns of the history that belong to one [[boundary]] or [[support]] entry."""

from vhi.laws.variables import SurfaceVariable, declared
from vhi.problem.problem import Boundary, Entry

CONTACT_QUANTITIES = ("area", "stick_area", "peak_pressure")


def resultant_components(dim: int) -> list[str]:
    """Those of a force and its moment, in the order in which arrays hold them."""
    turning = "z" if dim == 2 else "xyz"
    return [f"force_{axis}" for axis in "xyz"[:dim]] + [f"moment_{axis}" for axis in turning]


def totals(entry: Boundary) -> dict[str, str]:
    """The surface variables whose integrals the entry reports, by the name of each integral."""
    laws = entry.surface_laws.values()
    variables = [item for law in laws for item in declared(law, SurfaceVariable).items()]
    return {variable.total: name for name, variable in variables if variable.total}


def entry_columns(entry: Entry, dim: int) -> dict[str, str]:
    """The name of the column of each quantity that the entry reports."""
    quantities = resultant_components(dim)
    if isinstance(entry, Boundary) and entry.in_contact:
        quantities += [*CONTACT_QUANTITIES, *totals(entry)]
    return {quantity: f"{entry.name}_{quantity}" for quantity in quantities}
