"""Contact problems as variational and hemivariational inequalities, on FEniCSx.

The names in `__all__` and the modules in `vhi.models` are the public interface. The rest is private.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vhi.core import startup

__version__ = "0.1.0"

if TYPE_CHECKING:
    from vhi.case.case import Case as Case
    from vhi.cli.main import main as main
    from vhi.core.errors import (
        InputError as InputError,
        NotConverged as NotConverged,
        OutputError as OutputError,
        VhiError as VhiError,
        VhiWarning as VhiWarning,
    )
    from vhi.core.keys import Key as Key
    from vhi.core.tensors import clip as clip, positive_part as positive_part, strain as strain
    from vhi.core.values import Expr as Expr, Value as Value, Values as Values
    from vhi.laws.flow import (
        DamagedMaxwell as DamagedMaxwell,
        FlowLaw as FlowLaw,
        FlowState as FlowState,
        LinearFlow as LinearFlow,
        Perzyna as Perzyna,
    )
    from vhi.laws.friction import (
        Coulomb as Coulomb,
        FrictionGraph as FrictionGraph,
        FrictionLaw as FrictionLaw,
        Tresca as Tresca,
        Viscous as Viscous,
    )
    from vhi.laws.implicit_flow import (
        FlowStep as FlowStep,
        ImplicitFlowLaw as ImplicitFlowLaw,
        VonMises as VonMises,
    )
    from vhi.laws.normal import (
        Bilateral as Bilateral,
        Compliance as Compliance,
        Damped as Damped,
        Given as Given,
        Graph as Graph,
        NormalLaw as NormalLaw,
        Signorini as Signorini,
    )
    from vhi.laws.surface import Flux as Flux, SurfaceLaw as SurfaceLaw, SurfaceState as SurfaceState
    from vhi.laws.variables import Field as Field, SurfaceVariable as SurfaceVariable
    from vhi.physics.step import Step as Step
    from vhi.problem.model import Model as Model
    from vhi.results.result import Result as Result
    from vhi.running.check import check as check
    from vhi.running.run import run as run
    from vhi.running.simulation import Simulation as Simulation
    from vhi.studies.convergence import study as study
    from vhi.studies.fit import fit as fit
    from vhi.studies.scaling import scale as scale
    from vhi.studies.sweep import sweep as sweep


def _homes() -> dict[str, str]:
    """The module of each name in the block above. It is imported on first use, so `import vhi` is quick."""
    statements = ast.parse(Path(__file__).read_bytes()).body
    block = next(statement for statement in statements if isinstance(statement, ast.If))
    imports = [line for line in block.body if isinstance(line, ast.ImportFrom)]
    return {alias.name: str(line.module) for line in imports for alias in line.names}


_HOMES = _homes()
__all__ = list(_HOMES)
sys.meta_path.insert(0, startup.MpiFirst)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vhi' has no attribute {name!r}")
    if _HOMES[name] not in ("vhi.core.errors", "vhi.cli.main"):  # which load no MPI
        startup.check_launcher_on_import()
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
