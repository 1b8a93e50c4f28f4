"""From UFL to a library that DOLFINx can load, in two halves, so that the second can run in the background.

FFCx does both in one call, through setuptools. That changes the working directory, so it cannot run beside
anything else, and half of its time goes to parsing the same declarations again for each form.
"""

import os
import shlex
import subprocess
import sysconfig
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import cffi
import ffcx.codegeneration
import ffcx.naming
import ffcx.options
import numpy as np
import ufl
from dolfinx import default_scalar_type, jit
from ffcx.codegeneration import jit as declarations

from vhi.core.values import Expr

type Source = ufl.Form | tuple[Expr, np.ndarray]  # a form, or an expression and its reference points

FFCX_OPTIONS = {"scalar_type": default_scalar_type}


def module_name(source: Source) -> str:
    """The name that ffcx.codegeneration.jit gives the library. It has no function that tells it."""
    options = jit.get_options()
    settings = (
        sorted(ffcx.options.get_options(FFCX_OPTIONS).items()),
        options["cffi_extra_compile_args"],
        options["cffi_debug"],
        sysconfig.get_config_var("CFLAGS"),
        sysconfig.get_config_var("SOABI"),
    )
    kind = "forms" if isinstance(source, ufl.Form) else "expressions"
    return f"libffcx_{kind}_{ffcx.naming.compute_signature([source], ''.join(map(str, settings)))}"


def c_code(source: Source, name: str) -> str:
    """FFCx's kernels, within CFFI's extension module of this name."""
    from ffcx.compiler import compile_ufl_objects  # a warm cache spares the time to load it

    if isinstance(source, ufl.Form):
        kind, symbol = "form", ffcx.naming.form_name(source, 0, name)
    else:
        kind, symbol = "expression", ffcx.naming.expression_name(source, name)
    options = ffcx.options.get_options(FFCX_OPTIONS)
    (_, kernels), _ = compile_ufl_objects([source], options, namespace=name)
    wrapper = _wrapper(kind).replace("VHI_MODULE", name).replace(f"{kind}_VHI", symbol)
    return wrapper.replace("VHI_KERNELS", kernels)


def build(code: Path, library: Path) -> bool:
    """Run the C compiler as setuptools would, and tell whether that worked. It is safe in a thread."""
    options = jit.get_options()
    compiler, *linking = shlex.split(_setting("LDSHARED"))
    folders = ffcx.codegeneration.get_include_path(), *map(sysconfig.get_path, ("include", "platinclude"))
    command = [
        *shlex.split(os.environ.get("CC", compiler)),
        *shlex.split(" ".join(map(_setting, ("CFLAGS", "CCSHARED", "LDFLAGS")))),
        *linking,
        *(f"-I{folder}" for folder in folders),
        "-std=c17",
        *options["cffi_extra_compile_args"],
        *(str(code), "-o", str(library)),
        *(f"-l{name}" for name in ["m", *(options["cffi_libraries"] or [])]),
    ]
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0
    except OSError:
        return False


def _setting(name: str) -> str:
    return os.environ.get(name) or sysconfig.get_config_var(name) or ""


@cache
def _wrapper(kind: str) -> str:
    """What CFFI writes around the kernels. It differs from form to form only in two names."""
    from cffi.recompiler import make_c_source

    builder = cffi.FFI()
    builder.cdef(
        declarations.UFC_HEADER_DECL.format(np.dtype(default_scalar_type).name)
        + declarations.UFC_INTEGRAL_DECL
        + declarations.UFC_FORM_DECL
        + declarations.UFC_EXPRESSION_DECL
        + f"extern ufcx_{kind} {kind}_VHI;"
    )
    with TemporaryDirectory() as folder:
        file = Path(folder, "wrapper.c")
        make_c_source(builder, "VHI_MODULE", "VHI_KERNELS", str(file))
        return file.read_text()
