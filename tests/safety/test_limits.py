"""Runs that could not end well are refused beforehand, and a broken cache is no obstacle."""

import json
import os
import subprocess
import sys

import pytest

BEACH = """
time = { start = 2020-01-01T00:00:00, end = 2020-01-01T12:00:00, step = "3h" }
grid = { nx = 9, dx = 50 }
bathymetry.depth = 9
boundary = { hs = 1, tp = 8 }
gauges = [{ name = "pier", x = 200, file = "pier.csv" }]
"""

BREAK_THE_CACHE = """
import jax
from swanda.model.cache import enable_compilation_cache

folder = enable_compilation_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
double = jax.jit(lambda x: 2 * x)
double(1.0)
[entry] = folder.glob("*-cache")
entry.write_bytes(b"broken")
jax.clear_caches()
assert double(1.0) == 2 and entry.stat().st_size > 100
"""

# Prints the number of programs that were traced, and the analysed heights.
ANALYSE = """
import json, sys
import swanda
from swanda.model import compiling, enable_compilation_cache

enable_compilation_cache()
compile, traced = compiling._compile, []
compiling._compile = lambda *arguments: traced.append(1) or compile(*arguments)
heights = swanda.assimilate(sys.argv[1]).dataset.hs.values
print(json.dumps([len(traced), heights.ravel().tolist()]))
"""


@pytest.mark.parametrize(
    ("record", "changes", "words"),
    [
        ("time,hs\n2020-01-01 03:00,1.2\n", ["--set", "numerics.time_step=0.001"], "time_step in seconds"),
        ("", [], "pier.csv, line 1: the file is empty"),
        ("time,hs\n", [], "a header but no data"),
    ],
)
def test_what_cannot_work_is_named(cli, tmp_path, record, changes, words):
    (tmp_path / "pier.csv").write_text(record)
    (tmp_path / "case.toml").write_text(BEACH)
    outcome = cli("assimilate", tmp_path / "case.toml", "--out", tmp_path / "out", *changes)
    assert outcome.status == 2 and words in outcome.err


def test_a_broken_compile_cache_mends_itself(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", BREAK_THE_CACHE], env=environment, check=True
    )


STORE_TWICE = """
import jax, numpy as np
from swanda.model.compiling import compiled_program

jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
ones = np.ones((3, 4), np.float32)
for digest in ("before an upgrade", "after it", "after it"):
    assert compiled_program(lambda: jax.jit(lambda x: 2 * x.T).lower(ones), digest)(ones).sum() == 24
"""


def test_a_program_that_is_stored_under_a_second_name_still_runs(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", STORE_TWICE], env=environment, check=True)
    assert len(list(tmp_path.glob("swanda-*"))) == 2


def test_a_later_process_traces_only_the_program_that_was_damaged(tmp_path):
    (tmp_path / "pier.csv").write_text("time,hs\n2020-01-01 03:00,1.2\n2020-01-01 09:00,1.25\n")
    (tmp_path / "case.toml").write_text(BEACH + "spectrum = { n_freq = 10, n_dir = 12 }\n")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}

    def analyse():
        command = [sys.executable, "-c", ANALYSE, tmp_path / "case.toml"]
        return json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)

    traced, heights = analyse()
    programs = sorted((tmp_path / "cache").glob("swanda-*"))
    assert len(programs) == traced > 1
    programs[0].write_bytes(programs[0].read_bytes()[:-1])
    assert analyse() == [1, heights]
