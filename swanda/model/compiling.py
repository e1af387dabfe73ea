"""Compiling with the options that suit these programs, and keeping them whole for later processes.

JAX's own cache finds a program only after tracing it, which takes longer here than a small case does to solve.
"""

import contextlib
import math
import pickle
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable
from llvmlite import binding

from swanda.execution.fingerprint import fingerprint
from swanda.model import host
from swanda.model.cache import read_checked, write_checked

# The solver does the heavy work outside XLA. What is left is hundreds of small loops, which run no slower with
# these options, and compile in half the time.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}
# The cache keeps so many programs, those that were used last.
_KEPT = 200
_LEAST_TIME = "jax_persistent_cache_min_compile_time_secs"
_COMPILING = threading.Lock()


def _compile(lowered: jax.stages.Lowered, brief: bool) -> Any:
    """Compile a program that calls the solver. A ``brief`` one is not optimised, which halves that time again."""
    options: dict[str, Any] = _OPTIONS | ({"xla_backend_optimization_level": 0} if brief else {})
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError:
        # Another version of XLA may not know these options.
        return lowered.compile()


@contextlib.contextmanager
def _not_in_the_cache_of_jax() -> Iterator[None]:
    """A program that JAX has loaded from its own cache loses its machine code if it is serialised again."""
    with _COMPILING:
        before = jax.config.values[_LEAST_TIME]
        jax.config.update(_LEAST_TIME, math.inf)
        try:
            yield
        finally:
            jax.config.update(_LEAST_TIME, before)


@cache
def _environment() -> str:
    """A digest of the package's files, of JAX and of the kind of processor."""
    files = (path.stat() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    versions = jax.__version__, jax.lib.__version__, jax.default_backend()
    return fingerprint([(each.st_size, each.st_mtime_ns) for each in files], versions, processor)


def compiled_program(lower: Callable[[], jax.stages.Lowered], digest: Any, brief: bool = False) -> Any:
    """The program that ``lower`` gives, from the folder of JAX's cache if there is one and it is there.

    Args:
        digest: of all that the program depends on, its arguments' shapes and types included.
    """
    folder = jax.config.values["jax_compilation_cache_dir"]
    name = fingerprint(_environment(), jax.config.values["jax_enable_x64"], digest, brief)
    path = Path(folder, f"swanda-{name}") if folder else None
    if path and (content := read_checked(path)):
        with contextlib.suppress(Exception):
            serialised, tasks = pickle.loads(content)
            host.register(tasks)
            program = serialize_executable.deserialize_and_load(*serialised)
            path.touch()
            return program
    with host.tasks_called() as tasks:
        lowered = lower()
    with _not_in_the_cache_of_jax():
        program = _compile(lowered, brief)
    # A user's own source term may not be one that can be pickled.
    with contextlib.suppress(Exception):
        if path:
            write_checked(path, pickle.dumps((serialize_executable.serialize(program), tasks)))
            for old in sorted(path.parent.glob("swanda-*"), key=lambda each: each.stat().st_mtime)[:-_KEPT]:
                old.unlink()
    return program
