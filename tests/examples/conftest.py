import pytest

import vhi

# The size of the largest cells, for the examples that leave it to their geometry.
OWN_H = {"shrink-fit": 0.003, "roller-on-block": 10, "frictional-crack": 2, "pin-joint-3d": 4}


def half_as_fine(case, name):
    """The changes that double the size of the cells of every mesh."""
    tables = [f"body.{index}" for index in range(len(case.get("body", [])))] or ["mesh"]
    changes = {}
    for table in tables:
        if cells := case.get(f"{table}.cells"):
            changes[f"{table}.cells"] = [-(-count // 2) for count in cells]
        else:
            changes[f"{table}.h"] = 2 * (case.get(f"{table}.h") or OWN_H[name])
    return changes


@pytest.fixture(params=["as shipped", pytest.param("quadratic", marks=pytest.mark.long)])
def example(request):
    """Loads a linear example as it is, and then at order 2 on a mesh half as fine."""

    def load(name):
        case = vhi.Case.load(name)
        if request.param == "as shipped":
            return case
        assert case.get("mesh.order", 1) == 1
        return case.replace(half_as_fine(case, name) | {"mesh.order": 2})

    return load
