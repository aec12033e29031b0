"""How large each case is: on a GPU, on a CPU, and in the tests."""

from typing import Literal, NamedTuple


class Sizes(NamedTuple):
    """NumPy runs at most the sizes that bear its name, and its time is scaled linearly."""

    passes: int
    members: tuple[int, ...]
    numpy_members: int
    variables: int
    numpy_variables: int
    particles: int
    steps: int
    fits: int
    gradient_members: int
    futures: int
    years: int
    assessment: Literal["full", "perfect"]


# An H100 gives JAX 77 GB (see turns.py). On a CPU, XLA takes 660 bytes for a member of the cod in
# float64 and 420 in float32, so 1e8 members take 66 or 42 GB. CuPy takes 320 bytes in float64.
FULL = Sizes(
    passes=3,
    members=(10**7, 10**8),
    numpy_members=2 * 10**6,
    variables=10**6,
    numpy_variables=10**5,
    particles=10**7,
    steps=100,
    fits=40_000,
    gradient_members=10**6,
    futures=200,
    years=10,
    assessment="full",
)
SMALL = FULL._replace(
    members=(10**5, 10**6),
    numpy_members=10**5,
    variables=10**4,
    numpy_variables=10**4,
    particles=10**5,
    fits=1000,
    gradient_members=20_000,
    futures=8,
    years=5,
)
SMALLEST = SMALL._replace(
    passes=1,
    members=(40_000,),
    numpy_members=20_000,
    variables=200,
    numpy_variables=100,
    particles=20_000,
    steps=20,
    fits=64,
    gradient_members=5000,
    years=2,
    assessment="perfect",
)
