"""Compiling with the options that suit these programs."""

from typing import Any

import jax

# The solver does the heavy work outside XLA. What is left is hundreds of small loops, which run no slower with
# these options, and compile in half the time.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}


def compile_program(lowered: jax.stages.Lowered, brief: bool = False) -> Any:
    """Compile a program that calls the solver. A ``brief`` one is not optimised, which halves that time again."""
    options: dict[str, Any] = _OPTIONS | ({"xla_backend_optimization_level": 0} if brief else {})
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError:
        # Another version of XLA may not know these options.
        return lowered.compile()
