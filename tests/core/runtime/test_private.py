"""Programs are code, so they never come from a place that another user can write to."""

import grp
import os
import pwd
from types import SimpleNamespace

import jax
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import jaxda
from jaxda.core.runtime import private, store


@pytest.fixture(autouse=True)
def no_cache_afterwards():
    yield
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()
    store.use(None)


def jax_folder():
    return jax.config.values["jax_compilation_cache_dir"]


def test_a_new_cache_is_private_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        jaxda.use_cache(tmp_path / "a/cache")
        store.current().write("entry", 1)
        assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")} == {0}
        (tmp_path / "a/cache/xla/as-jax-writes-cache").touch()
    finally:
        os.umask(before)
    jaxda.use_cache(tmp_path / "a/cache")
    assert store.current().read("entry") == 1
    assert jax_folder() == str(tmp_path / "a/cache/xla")


@pytest.mark.parametrize("place", ["a", "a/cache", "a/cache/programs"])
def test_a_cache_is_off_if_others_can_write_to(place, tmp_path):
    (tmp_path / "link").symlink_to("a/cache")
    jaxda.use_cache(tmp_path / "link")
    (tmp_path / place).chmod(0o777)
    with pytest.warns(UserWarning, match=f"can write to {tmp_path / place}. "):
        jaxda.use_cache(tmp_path / "link")
    assert (store.current(), jax_folder()) == (None, None)


def test_a_sticky_folder_may_hold_the_cache_but_not_be_it(tmp_path):
    tmp_path.chmod(0o1777)
    (tmp_path / "cache").mkdir(0o700)
    assert private.exposure(tmp_path / "cache") is None
    assert private.exposure(tmp_path) == tmp_path


def test_an_entry_that_others_can_write_to_is_not_loaded(tmp_path):
    jaxda.use_cache(tmp_path)
    store.current().write("entry", 1)
    (tmp_path / "programs/entry").chmod(0o666)
    assert store.current().read("entry") is None
    (tmp_path / "xla").chmod(0o755)
    (tmp_path / "xla/a-cache").touch()
    (tmp_path / "xla/a-cache").chmod(0o666)
    with pytest.warns(UserWarning, match="a-cache"):
        jaxda.use_cache(tmp_path)
    assert jax_folder() is None


def test_the_folder_given_to_jax_is_checked_too(tmp_path):
    (theirs := tmp_path / "theirs").mkdir(0o700)
    jax.config.update("jax_compilation_cache_dir", str(theirs))
    jaxda.use_cache(tmp_path / "cache")
    assert jax_folder() == str(theirs)
    theirs.chmod(0o777)
    with pytest.warns(UserWarning, match="theirs is not used"):
        jaxda.use_cache(tmp_path / "cache")
    assert jax_folder() is None


@pytest.mark.parametrize(
    ("owner", "group", "members", "mode", "expected"),
    [
        (1000, "ann", [], 0o775, True),
        (0, "staff", [], 0o755, True),
        (1001, "ann", [], 0o700, False),
        (1000, "staff", [], 0o775, False),
        (1000, "ann", ["bob"], 0o775, False),
    ],
)
def test_owners_and_groups(owner, group, members, mode, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(pwd, "getpwuid", lambda _: SimpleNamespace(pw_name="ann", pw_gid=50))
    monkeypatch.setattr(grp, "getgrgid", lambda _: SimpleNamespace(gr_name=group, gr_mem=members))
    status = SimpleNamespace(st_uid=owner, st_gid=50, st_mode=mode)
    assert private.is_private(tmp_path, status) == expected
