"""Annotations that name an array's axes, in jaxtyping's notation: `Float[Array, "time state"]`.

To a type checker jaxtyping's own are `Annotated` too, but they take long to make at every import.
"""

from typing import Annotated as Bool
from typing import Annotated as Float

__all__ = ["Bool", "Float"]
