"""Work is resumed only if nothing that it depends on has changed, a user's own code included."""

import subprocess
import sys

import pytest

from swanda.execution.fingerprint import fingerprint

TERM = """
import functools
import jax.numpy as jnp
from swanda.covariance import Stationary

RATE = 0.01
def helper(sea):
    return sea.energy * 2
def make(scale):
    def term(sea, power=1):
        return -RATE * scale * jnp.exp(helper(sea)) ** power
    return term
class Cauchy(Stationary):
    def profile(self, r):
        return 1 / (1 + r**2)
mine = make(3.0), Cauchy("time", 6.0), functools.partial(helper, 5)
"""


def digest(source):
    names = {"__name__": "__mine__"}
    sys.modules["__mine__"] = type(sys)("__mine__")
    try:
        exec(source, names)
        return fingerprint(names["mine"])
    finally:
        del sys.modules["__mine__"]


@pytest.mark.parametrize(
    "change",
    [
        "0.01>0.02",
        "* 2>* 3",
        "3.0>4.0",
        "power=1>power=2",
        "jnp.exp>jnp.sin",
        "r**2>r**4",
        "6.0>7.0",
        ", 5>, 6",
    ],
)
def test_any_change_to_a_users_code_counts(change):
    assert digest(TERM.replace(*change.split(">"))) != digest(TERM) == digest("# A comment.\n" + TERM)


def test_the_same_code_has_the_same_digest_in_another_process():
    script = TERM + "from swanda.execution.fingerprint import fingerprint\nprint(fingerprint(mine))"
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
