"""Whatever depends on JAX's version. `.ci/newest-jax` tests it on the newest."""

import functools
import importlib.machinery
import importlib.util
import math
import os
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib.version
import numpy as np
from jax._src import config, core, dtypes, literals
from jax._src.lax import linalg

PROBE = "jaxda_probe"


class Tuning(NamedTuple):
    """Whether a program's matrix products go to YNNPACK, its other work to several threads, and its
    sums by trees, which compile faster."""

    ynnpack: bool = True
    threads: bool = True
    trees: bool = False


@functools.cache
def compiler_options(tuning: Tuning) -> dict[str, Any]:
    """The settings under which XLA runs our programs fastest on a CPU, less any that it lacks."""
    passes = {
        # A plain sum fuses with its terms and vectorises, where a tree does neither.
        "tree_reduction_rewriter": tuning.trees,
        # On small arrays, handing half to another core can cost more than the work.
        "cpu-parallel-task-assigner": tuning.threads,
    }
    wanted = {
        # Every version. It applies where the processor has such vectors.
        "xla_cpu_prefer_vector_width": 512,
        # JAX 0.10, whose older emitters compile a third faster. JAX 0.12 has only the new ones.
        "xla_cpu_use_fusion_emitters": False,
        # Every version. YNNPACK is fast at matrix products of middling size, but slow at tiny or
        # long ones, and at sums. In JAX 0.10, a product that it fuses with a broadcast is wrong.
        "xla_cpu_experimental_ynn_fusion_type": (
            "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT" if tuning.ynnpack else ""
        ),
    }
    if unwanted := [name for name, is_on in passes.items() if not is_on]:  # every version
        wanted["xla_disable_hlo_passes"] = ",".join(unwanted)
    if _accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepts({name: value})}


def has_small_calls() -> bool:
    """Whether `kernels.py` is known to be safe. It rests on the order of XLA's passes.

    Without optimisation a kernel gains little, and rounds otherwise, which would change the draws.
    """
    is_optimised = "optimization_level=0" not in os.environ.get("XLA_FLAGS", "")
    return jaxlib.version.__version_info__[:2] == (0, 10) and is_optimised


def scan_counts(params: dict[str, Any]) -> tuple[int, int]:
    """How many of a traced scan's operands are constants, and how many of the rest are carried."""
    if "num_carry" in params:  # JAX 0.10
        return params["num_consts"], params["num_carry"]
    constants, carried, _ = params["ft_in"].unpack()  # JAX 0.12
    return len(constants), len(carried)


def is_transformed() -> bool:
    """Whether this thread is inside any of JAX's transformations."""
    return not core.trace_state_clean()


def tracing_settings() -> Hashable:
    """The settings by which `jit` tells its programs apart."""
    return config.trace_context()


def compile_afresh(
    function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
) -> jax.stages.Compiled:
    """Past JAX's cache. JAX 0.10 saves an executable that it has loaded without its kernels.

    That cache knows a program by its name too, and nothing of this name is ever written to it.
    """

    def jaxda_kept_program(*arguments: Any) -> Any:
        return function(*arguments)

    lowered = jax.jit(jaxda_kept_program, compiler_options=options).lower(*arguments)
    with config.persistent_cache_min_compile_time_secs(math.inf):
        return lowered.compile()


@functools.cache
def keep_precisions_apart() -> None:
    """Call this before tracing with 64-bit types off, in a process that has them on.

    JAX 0.10 remembers what a NumPy array became when a trace first met it, whichever types were on.
    A model's constant would then stay in float32, even in later runs. If so, convert it each time.
    """
    probe = np.ones(2)
    with jax.enable_x64(False):
        narrow = dtypes.canonicalize_value(probe)
    with jax.enable_x64(True):
        if dtypes.canonicalize_value(probe).dtype != narrow.dtype:
            return

    def converted(array: np.ndarray) -> np.ndarray:
        return literals.TypedNdArray(np.asarray(array, dtypes.canonicalize_dtype(array.dtype)))

    dtypes.register_canonicalize_value_handler(np.ndarray, converted)


def equinox_marker() -> object:
    """What Equinox 0.13 puts in a module's structure for an absent field. A copy will not do."""
    return getattr(sys.modules.get("equinox._module._flatten"), "MISSING", None)


def start_lapack() -> None:
    """JAX does this as it lowers a call of LAPACK. Without it, a loaded program would crash."""
    linalg.initialize_lapack()


def start_lapack_alone() -> None:
    """The same, but without importing `scipy.linalg`, of which jaxlib wants only two tables.

    This goes round Python's import locks, so no other thread may be importing.
    """
    if "scipy.linalg" in sys.modules:
        return
    import scipy

    folder, added = [str(Path(scipy.__file__).with_name("linalg"))], []
    try:
        for name in ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"):
            spec = importlib.machinery.PathFinder.find_spec(name, folder)
            if spec is None or spec.loader is None:
                return
            sys.modules[name] = importlib.util.module_from_spec(spec)
            added.append(name)
            spec.loader.exec_module(sys.modules[name])
        start_lapack()
    finally:
        for name in added:  # so that a later import of the package finds its own
            del sys.modules[name]


def _accepts(options: dict[str, Any]) -> bool:
    def jaxda_probe() -> None:
        pass

    try:
        jax.jit(jaxda_probe, compiler_options=options).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True
