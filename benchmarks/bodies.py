"""Contact between two bodies, in 3D."""

import json
import shutil
import sys

from benchmarks.processes import ROOT, Failed, Run, in_turn, solve, timed
from benchmarks.report import fact, figure

TWO_BLOCKS = ROOT / "benchmarks" / "cases" / "two-blocks.toml"
ONE_BLOCK = (
    "body=",
    "output.probes=",
    'boundary=[{on="top", displacement=["0.001*t", 0, "-0.002*t"]}, {on="bottom",'
    ' normal={law="signorini"}, friction={law="coulomb", coefficient=0.25}}]',
    "mesh.size=[2,2,1]",
)


def two_blocks() -> None:
    """Two blocks with friction, against CalculiX"""
    (ours,) = in_turn(lambda: solve(TWO_BLOCKS))
    fact("vhi", ours)
    if not shutil.which("ccx"):
        fact("CalculiX", "not installed")
        return
    theirs = timed(sys.executable, "-m", "benchmarks.peers.with_calculix", TWO_BLOCKS)
    miss = abs(json.loads(theirs.result)[2] / ours.result["entries"]["boundary1"]["force_z"] - 1)
    if miss > 0.02:
        raise Failed(f"the normal forces of CalculiX and vhi differ by {miss:.1%}")
    fact("CalculiX", f"{theirs}; the normal forces differ by {miss:.2%}")
    figure("CalculiX over vhi", theirs.seconds / ours.seconds)


def pair_iterations() -> None:
    """Linear iterations a Newton step with multigrid: two bodies, and one of their size on a rigid plane"""

    def scaled(key: str, cells: list[int], factor: float) -> str:
        return f"{key}={[round(factor * count) for count in cells]}"

    def iterations(run: Run) -> str:
        counts = run.result["iterations"]
        return f"{counts['linear'] / counts['nonlinear']:.1f} with {run.result['dofs']:,} unknowns"

    common = "solver.method=multigrid", "time.steps=1"
    for factor in (0.67, 1.3, 2.15):
        bodies = scaled("body.0.cells", [24, 24, 12], factor), scaled("body.1.cells", [17, 17, 8], factor)
        two = solve(TWO_BLOCKS, *common, *bodies)
        one = solve(TWO_BLOCKS, *common, *ONE_BLOCK, scaled("mesh.cells", [27, 27, 13], factor))
        fact(f"Two bodies: {iterations(two)}", f"one body: {iterations(one)}")
