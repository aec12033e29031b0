"""A program that is found by its name is not traced, so the name must cover all that it reads."""

import functools
import importlib.metadata
from fractions import Fraction
from types import SimpleNamespace
from unittest.mock import Mock

import jax
import numpy as np
import pytest

import jaxda
from jaxda.core.modelling import normal, system
from jaxda.core.results import status
from jaxda.core.runtime import identity, machine
from jaxda.kalman import estimates
from jaxda.models import RandomWalk


@pytest.fixture(autouse=True)
def new_process(monkeypatch):
    def forget():
        monkeypatch.setattr(identity, "_modules", {})
        monkeypatch.setattr(identity, "_was_patched", False)

    forget()
    return forget


def name(*more):
    arguments = jax.tree.flatten((jaxda.Kalman(), RandomWalk(), *more))
    return identity.name_of((estimates.states, arguments), recheck=True)


class Subclass(RandomWalk):
    pass


def helper(*arguments):
    return arguments


@functools.wraps(RandomWalk.initial)
def disguised(self):
    return jaxda.Normal(5.0, 1.0)


@pytest.mark.parametrize(
    "code",
    [
        Subclass(),
        helper,
        lambda x: x,
        disguised,
        functools.partial(jax.numpy.add, helper),
        jax.jit(helper),
        jax.vmap(helper),
        jax.tree_util.Partial(helper),
    ],
)
def test_a_users_code_among_the_arguments_leaves_no_name(code):
    assert name(code) is None
    assert name() is not None


PATCHES = {
    "a method": (RandomWalk, "initial", disguised),
    "a method for another of ours": (RandomWalk, "observe", RandomWalk.transition),
    "a method's code": (RandomWalk.initial, "__code__", disguised.__code__),
    "a base class": (jaxda.Model, "lookback", 2),
    "a distribution": (normal.Normal, "centre", helper),
    "a function": (system, "rows_of", helper),
    "a wrapped function": (system, "rows_of", jax.jit(helper)),
    "a default": (system.rows_of, "__defaults__", (1.0,)),
    "a constant": (status, "TAKE_ONE", "another"),
    "a library's module": (system, "jnp", jax.lax),
}


@pytest.mark.parametrize("patch", PATCHES.values(), ids=PATCHES)
def test_a_patch_to_jaxda_never_gets_the_name_of_the_original(patch, new_process):
    original = name()
    with pytest.MonkeyPatch.context() as patcher:
        patcher.setattr(*patch)
        new_process()
        assert name() != original
    assert name() is None  # JAX may still hold parts that it traced under the patch
    new_process()
    assert name() == original


@pytest.mark.parametrize(
    "holding",
    [
        Fraction,
        lambda x: np.full(2, x),
        lambda x: Mock(return_value=x),
        lambda x: SimpleNamespace(exp=x),
        lambda x: functools.partial(max, x),
        lambda x: lambda: x,
    ],
)
def test_two_patches_never_share_a_name(holding, new_process, monkeypatch):
    names = []
    for value in (1, 2):
        monkeypatch.setattr(normal, "jnp", holding(value))
        new_process()
        names.append(name())
    assert names[0] is None or names[0] != names[1]


@pytest.mark.parametrize(
    "setting",
    [jax.enable_x64(False), jax.threefry_partitionable(False), jax.default_prng_impl("rbg")],
)
def test_a_setting_of_jax_changes_the_name(setting):
    original = name()
    with setting:
        assert name() not in (original, None)


def test_compiler_flags_and_the_processor_change_the_name(monkeypatch):
    names = {name()}
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX")
    names.add(name())
    monkeypatch.setattr(machine.platform, "machine", lambda: "another")
    machine._processor.cache_clear()
    names.add(name())
    machine._processor.cache_clear()
    assert len(names - {None}) == 3


@pytest.mark.parametrize("library", ["optax", "blackjax", "scipy"])
def test_another_version_of_a_traced_library_changes_the_name(library, monkeypatch):
    before, installed = name(), importlib.metadata.version
    monkeypatch.setattr(
        "importlib.metadata.version", lambda x: "0" if x == library else installed(x)
    )
    machine._installed_version.cache_clear()
    after = name()
    machine._installed_version.cache_clear()
    assert after not in (before, None)
