"""The manual explains every key of summary.json and of `vhi check --json`."""

import json
import re
from pathlib import Path

import pytest
from assemblies import SIGNORINI, rollers, stack
from run_cases import cli, small, written

import vhi

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning")
PAGE = Path(__file__).parents[2] / "docs" / "results.md"


def documented(heading):
    """The keys in the first column of the section's table."""
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    first_cells = re.findall(r"^\|(.*?)\|", section, re.MULTILINE)
    return set(re.findall(r"`(.*?)`", " ".join(first_cells)))


def keys(report):
    """Dotted where they lead into a table, or into a list of tables. Entries go by the user's names."""
    found = set()
    for key, value in report.items():
        tables = [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]
        if tables and key != "entries":
            found |= {f"{key}.{inner}" for table in tables for inner in keys(table)}
        else:
            found.add(key)
    return found


RARER = ("adapt", "tolerance", "elastic_damage", "dynamic_exact", "viscoplastic_exact")


@pytest.mark.parametrize(
    "variant", ["coulomb", *(pytest.param(name, marks=pytest.mark.long) for name in RARER)]
)
def test_every_key_of_the_summary_is_documented(variant, tmp_path):
    vhi.run(small(variant, {"time.steps": 4, "time.end": 0.01}), tmp_path, quiet=True)
    assert keys(json.loads((tmp_path / "summary.json").read_text())) - documented("The summary") == set()


def test_the_keys_of_a_check_are_those_documented(tmp_path, capsys):
    case = small("coulomb")
    extras = {
        "support": [{"where": "x == 0 and y == 0", "displacement_x": 0}],
        "region": [{"where": "x >= 0", "elasticity": case["material.elasticity"]}],
    }
    assert cli("check", written(case.replace(extras), tmp_path), "--json") == 0
    found = keys(json.loads(capsys.readouterr().out))
    paired = stack(SIGNORINI, {"on": "b1.top", "pressure": 1}, *rollers(2))
    found = found - {"pairs"} | {key for key in keys(vhi.check(paired)) if key.startswith("pairs")}
    assert found == documented("The report of a check")
