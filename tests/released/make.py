"""Write the stored folders that are missing here. README.md says which vhi must run this."""

import json
import os
from itertools import islice
from pathlib import Path

from two_branches import TwoBranches

import vhi

HERE = Path(__file__).parent
SMALL = {"mesh.cells": [4, 3], "time.steps": 6, "output.fields": 3}
PLANE_STRAIN = {"material.elasticity.plane": "strain"}
HALF_WAY = 3


def reference(name, changes):
    return vhi.Case.load(HERE.parent / "reference" / f"{name}.toml").replace(SMALL).replace(changes)


CASES = {
    "damage": reference("fully_damageable", {"time.end": 0.15}),
    "viscoplastic": reference("viscoplastic_tresca", PLANE_STRAIN),
    "prony": reference("long_memory", {"material.memory": {"prony": [[1, 2], [0.5, 0.1]]}}),
    "formula-memory": reference("long_memory", {"material.memory": "1/(1 + t)"} | PLANE_STRAIN),
    "friction": reference("signorini_coulomb", {"time": {"end": 1, "steps": 6}}),
    "estimators-dynamic": reference("dynamic_estimators", {}),
    "estimators-viscoplastic": reference("viscoplastic_estimators", {}),
    "adapted": reference("hemivariational", {"mesh.cells": [4, 4], "adapt.tolerance": 1e-3}).replace(
        {"adapt.max_dofs": 130}
    ),
    "own-model": reference("signorini_coulomb", {"time": {"end": 1, "steps": 6}} | PLANE_STRAIN).replace(
        {"model": TwoBranches, "material.viscosity": None}
    ),
}


def answer(result):
    """What a resumed run must reproduce."""
    sections = ("estimators", "paper_estimators", "error")
    return {
        "history": {name: column.tolist() for name, column in result.history.items()},
        "contact": {name: column.tolist() for name, column in result.contact.items()},
        "points": result.points.tolist(),
        "fields": {name: result.array(name).tolist() for name in result.fields},
        "summary": {name: result.summary[name] for name in sections if name in result.summary},
        "dofs": [cycle["dofs"] for cycle in result.summary.get("adapt", ())],
    }


def store(name, case):
    unbroken = vhi.run(case, quiet=True)
    Path(f"{name}.json").write_text(json.dumps(answer(unbroken)) + "\n")
    first_pass = case["time.steps"] if "adapt" in case else 0
    with vhi.Simulation(case, name) as simulation:
        list(islice(simulation, first_pass + HALF_WAY))
    Path(name, ".vhi-lock").unlink(missing_ok=True)


if __name__ == "__main__":
    os.chdir(HERE)
    for name, case in CASES.items():
        if not Path(name).exists():
            store(name, case)
