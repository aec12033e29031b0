"""Questions about a traced program, and edits to it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr, dce_jaxpr_consts

from jaxda.core.runtime.arrays import Array

Part = TypeVar("Part")

LOOPS = ("scan", "while")
# What can move a value while its slope stays the same, or may have no slope.
_JUMPS = {"lt", "le", "gt", "ge", "eq", "ne", "floor", "ceil", "round", "sign", "rem", "argmax"}
_JUMPS |= {"argmin", "stop_gradient", "custom_jvp_call", "custom_vjp_call", "pure_callback"}


def within(equation: JaxprEqn) -> Iterator[JaxprEqn]:
    """The equation, and all those in its loops, branches and calls."""
    yield equation
    for jaxpr in jaxprs_in_params(equation.params):
        for inner in jaxpr.eqns:
            yield from within(inner)


def reached(jaxpr: Jaxpr, sources: Iterable[Any]) -> set[Any]:
    """The variables that may depend on `sources`. A call's outputs depend on all its inputs."""
    found = set(sources)
    for equation in jaxpr.eqns:
        if any(is_among(atom, found) for atom in equation.invars):
            found.update(equation.outvars)
    return found


def is_among(atom: Any, variables: set[Any]) -> bool:
    return not isinstance(atom, Literal) and atom in variables


def needed_inputs(jaxpr: Jaxpr) -> list[bool]:
    """Which inputs the outputs depend on. Unlike `reached`, it looks into calls."""
    return dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1]


def pruned(program: ClosedJaxpr) -> ClosedJaxpr:
    """Without the work that no output needs."""
    jaxpr = program.jaxpr
    lean, used, _ = dce_jaxpr_consts(jaxpr, [True] * len(jaxpr.outvars), instantiate=True)
    return ClosedJaxpr(
        lean, [x for x, is_used in zip(program.consts, used, strict=True) if is_used]
    )


def is_affine(function: Callable[..., Any], point: Any, *others: Any) -> bool:
    """Whether `function(point, *others)` is sure to be affine in `point`. Only shapes count."""
    count = len(jax.tree.leaves(point))
    values = jax.make_jaxpr(function)(point, *others).jaxpr
    moving = reached(values, values.invars[:count])
    calls = (x for x in values.eqns if any(is_among(atom, moving) for atom in x.invars))
    if any(_may_jump(inner) for call in calls for inner in within(call)):
        return False

    def change(point: Any, move: Any, *others: Any) -> Any:
        return jax.jvp(lambda x: function(x, *others), (point,), (move,))[1]

    return not any(needed_inputs(jax.make_jaxpr(change)(point, point, *others).jaxpr)[:count])


def _may_jump(equation: JaxprEqn) -> bool:
    if equation.primitive.name == "convert_element_type":
        kinds = (getattr(x.aval, "dtype").kind for x in (*equation.invars, *equation.outvars))  # noqa: B009
        return next(kinds) == "f" != next(kinds)
    return equation.primitive.name in _JUMPS or bool(equation.effects)


def size_of(value: Any) -> int:
    """The numbers in an array, or in a program's variable."""
    return math.prod(getattr(getattr(value, "aval", value), "shape", ()))


def bind(equation: JaxprEqn, *arrays: Array) -> list[Array]:
    """The equation's outputs for these inputs."""
    primitive = equation.primitive
    outputs = primitive.bind(*arrays, **primitive.get_bind_params(equation.params))
    return outputs if primitive.multiple_results else [outputs]


def rewritten(part: Part, rule: Callable[[JaxprEqn], JaxprEqn | None]) -> Part:
    """A program or an equation, with each inner equation that `rule` gives another for replaced."""
    found: Any = part
    if isinstance(part, ClosedJaxpr):
        found = part.replace(jaxpr=rewritten(part.jaxpr, rule))
    elif isinstance(part, Jaxpr):
        found = part.replace(eqns=[rule(x) or rewritten(x, rule) for x in part.eqns])
    elif isinstance(part, JaxprEqn) and part.primitive.name in (*LOOPS, "cond", "jit", "remat2"):
        found = part.replace(params={k: rewritten(x, rule) for k, x in part.params.items()})
    elif type(part) is tuple:
        found = tuple(rewritten(x, rule) for x in found)
    return found


def replaced(equation: JaxprEqn, function: Callable[..., Sequence[Array]]) -> JaxprEqn:
    """An equation that gets the same outputs by calling `function` on the same inputs."""
    program = jax.make_jaxpr(function)(*(atom.aval for atom in equation.invars))
    # Only the frame of this call is kept. JAX would drop an output that is one of its inputs.
    frame = jax.jit(lambda *_: [jax.numpy.zeros(x.shape, x.dtype) for x in program.out_avals])
    (call,) = jax.make_jaxpr(frame)(*program.in_avals).eqns
    params = call.params | {"jaxpr": program}
    return call.replace(invars=equation.invars, outvars=equation.outvars, params=params)
