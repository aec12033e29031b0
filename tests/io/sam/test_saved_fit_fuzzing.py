"""Whatever a saved fit holds, it opens or gets a clear refusal."""

import random

import numpy as np
import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.rdata.objects import NUMERIC_KINDS, RObject
from tests.io.sam.r_objects import NULL, changed, opened, r, saved

NUMBERS = (np.nan, np.inf, -np.inf, -1, 0, 0.5, 1, 2, 3, 7, 140, 2005, -1e9, 2**31, 1e300, 5e-324)
OTHERS = (
    NULL,
    RObject("other", None),
    RObject("environment", {}),
    RObject("list", []),
    RObject("list", [NULL]),
    RObject("character", [None]),
    RObject("double", np.zeros(0), {"dim": r([2**30, 0])}),
    RObject("double", np.ones(3), {"dim": r([2, 2]), "names": r(1), "levels": r(1)}),
    r(["x\n"]),
    r([]),
    r({"a": [1]}),
    r(np.ones((2, 2, 2, 2))),
)


def paths(whole, prefix=""):
    children = {name: whole.get(name) for name in whole.names if whole.get(name) is not None}
    children |= {f"@{name}": one for name, one in whole.attributes.items()}
    for name, child in children.items():
        yield prefix + name
        if not name.startswith("@"):
            yield from paths(child, f"{prefix}{name}$")


def damaged(old, chance):
    if old.kind not in NUMERIC_KINDS or not len(old.value) or chance.random() < 0.25:
        return chance.choice(OTHERS)
    values, way = old.array().copy(), chance.randrange(6)
    if way == 0:
        return np.delete(values, 0, chance.randrange(values.ndim))
    if way == 1:
        return np.concatenate([values, values], chance.randrange(values.ndim))
    if way == 2:
        return values.T if values.ndim > 1 else values[::-1]
    if way == 3:
        values[...] = chance.choice(NUMBERS)
    else:
        values.flat[chance.randrange(values.size)] = chance.choice(NUMBERS)
    return RObject(old.kind, values.ravel(order="F"), old.attributes)


def fuzz(seeds):
    names = ("plain", "separable", "rich", "components")
    places = {name: list(paths(saved(name))) for name in names}
    for seed in seeds:
        chance = random.Random(seed)
        name = chance.choice(names)
        part = chance.choice(("data", "data", "conf", "conf", "pl", "o", ""))
        path = chance.choice([path for path in places[name] if path.startswith(part)])
        fit = changed(saved(name), path, lambda old, chance=chance: damaged(old, chance))
        try:
            opened(fit)
        except InputError as error:
            message = str(error)
        except Exception as error:
            raise AssertionError(f"seed {seed}, {path} of {name}") from error
        else:
            continue
        assert message.startswith("model.RData: "), (seed, path)
        assert message.isprintable(), (seed, path)


def test_a_few_damaged_fits_open_or_are_refused():
    fuzz(range(8))


@pytest.mark.slow
def test_many_damaged_fits_open_or_are_refused():
    fuzz(range(8, 600))
