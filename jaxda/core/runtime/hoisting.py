"""Loop-invariant code motion: what is the same at every turn of a loop is computed before it.

XLA leaves such work in the loop. For a linear model it includes every Jacobian, and for any model
the factor of a constant correlation matrix.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, set_current_trace, take_current_trace

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.jaxprs import LOOPS, bind, size_of, within
from jaxda.core.runtime.versions import scan_counts

_ALWAYS = "jaxda_always_taken"
# Taken out of a branch that was not meant to run, these might never end, or might raise.
_RISKY = {"while", "pure_callback", "ffi_call"}
_PRODUCTS = {"dot_general", "conv_general_dilated", "gather", "scatter", "scatter-add"}


class _Value(NamedTuple):
    """`array` changes only with the outermost `level` loops, and is made of `numbers` numbers.

    A broadcast costs nothing where it is used, and would cost memory if it were kept. So it is made
    both outside the loop, for other invariants, and inside it as `local`.
    """

    array: Array
    level: int
    numbers: int
    local: Array

    @classmethod
    def of(cls, array: Array, level: int) -> "_Value":
        return cls(array, level, size_of(array), array)


def always_taken() -> Any:
    """Marks a `cond` whose every branch is safe to evaluate, and to differentiate."""
    return jax.named_scope(_ALWAYS)


def evaluate_hoisted(program: ClosedJaxpr, arrays: Sequence[Array], is_final: bool) -> list[Array]:
    """Evaluate `program` inside a trace. If it `is_final`, no derivative will be taken of it, so
    work may also leave a user's branches and functions that have a rule of their own."""
    inputs = [_Value.of(array, 0) for array in arrays]
    return [x.local for x in _Hoister(is_final, ()).run(program, inputs)]


class _Hoister(NamedTuple):
    """`outside[k]` is the trace just outside the loop at depth k + 1."""

    is_final: bool
    outside: tuple[Any, ...]
    may_not_run: bool = False

    def run(self, program: ClosedJaxpr, inputs: Sequence[_Value]) -> list[_Value]:
        jaxpr, constants = program.jaxpr, [_Value.of(x, 0) for x in program.consts]
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

        def read(atoms: Sequence[Any]) -> list[_Value]:
            return [_Value.of(x.val, 0) if isinstance(x, Literal) else known[x] for x in atoms]

        for equation in jaxpr.eqns:
            outputs = self._apply(equation, read(equation.invars))
            known.update(zip(equation.outvars, outputs, strict=True))
        return read(jaxpr.outvars)

    def _apply(self, equation: JaxprEqn, inputs: list[_Value]) -> list[_Value]:
        name, params, depth = equation.primitive.name, equation.params, len(self.outside)
        has_loop = any(inner.primitive.name in LOOPS for inner in within(equation))
        if (depth or has_loop) and (callee := self._callee(equation)) is not None:
            return self.run(callee, inputs)
        level = depth if equation.effects else max((x.level for x in inputs), default=0)
        must_stay = self.may_not_run and any(x.primitive.name in _RISKY for x in within(equation))
        if level < depth and not must_stay:
            return self._before_the_loop(equation, inputs, level, has_loop)
        if name == "scan":
            outputs = self._scan(params, inputs)
        elif name == "while":
            outputs = self._while(params, inputs)
        elif name == "remat2" and not params["differentiated"]:
            settings = {key: params[key] for key in ("prevent_cse", "policy")}
            inner = self._closure(ClosedJaxpr(params["jaxpr"], ()), inputs)
            outputs = jax.checkpoint(inner, **settings)()
        elif name == "cond" and "branches_platforms" not in params and (depth or has_loop):
            outputs = self._cond(equation, inputs)
        elif name == "slice" and not size_of(empty := equation.outvars[0].aval):
            # An empty slice of a concatenation can stop the pass that prepares calls of LAPACK.
            outputs = [lax.full_like(inputs[0].local, 0, shape=getattr(empty, "shape"))]  # noqa: B009
        else:
            outputs = bind(equation, *(x.local for x in inputs))
        return [_Value.of(output, depth) for output in outputs]

    def _callee(self, equation: JaxprEqn) -> ClosedJaxpr | None:
        """The program of a call that means no more than its contents."""
        name, params = equation.primitive.name, equation.params
        if name == "jit" or name == "closed_call":
            return params.get("jaxpr") or params["call_jaxpr"]
        if self.is_final and name in ("custom_jvp_call", "custom_vjp_call"):
            return params["call_jaxpr"]
        if self.is_final and name == "custom_vmap_call":
            return params["call"]
        if self.is_final and name == "remat2" and not params["prevent_cse"]:
            return ClosedJaxpr(params["jaxpr"], ())
        return None

    def _before_the_loop(
        self, equation: JaxprEqn, inputs: list[_Value], level: int, has_loop: bool
    ) -> list[_Value]:
        with set_current_trace(self.outside[level]):
            outer = [x._replace(local=x.array) for x in inputs]
            outputs = self._replace(outside=self.outside[:level])._apply(equation, outer)
        numbers = max((x.numbers for x in inputs), default=1)
        is_cheap = not has_loop and equation.primitive.name not in _PRODUCTS
        is_cheap &= sum(1 for _ in within(equation)) == 1 and equation.primitive.name != "cholesky"
        if is_cheap and len(outputs) == 1 and outputs[0].numbers > len(inputs) * numbers:
            local = bind(equation, *(x.local for x in inputs))[0]
            return [_Value(outputs[0].array, level, numbers, local)]
        return outputs

    def _closure(self, program: ClosedJaxpr, inputs: list[_Value]) -> Callable[..., list[Array]]:
        """A function of the program's further arguments, which change at every turn."""

        def call(*arrays: Array) -> list[Array]:
            varying = [_Value.of(array, len(self.outside)) for array in arrays]
            return [x.local for x in self.run(program, [*inputs, *varying])]

        return call

    def _inside(self) -> "_Hoister":
        with take_current_trace() as trace:
            return self._replace(outside=(*self.outside, trace))

    def _cond(self, equation: JaxprEqn, inputs: list[_Value]) -> list[Array]:
        own, (index, *given) = self, inputs
        if _ALWAYS not in str(equation.source_info.name_stack):
            own = self._replace(may_not_run=bool(self.outside))
            if not self.is_final:
                own, given = _Hoister(False, ()), [_Value.of(x.local, 0) for x in given]
        branches = [own._closure(branch, given) for branch in equation.params["branches"]]
        return lax.switch(index.local, branches)

    def _scan(self, params: dict[str, Any], inputs: list[_Value]) -> list[Array]:
        split, carried = scan_counts(params)
        body = self._inside()._closure(params["jaxpr"], inputs[:split])
        arrays = [x.local for x in inputs[split:]]

        def step(carry: list[Array], items: list[Array]) -> tuple[list[Array], list[Array]]:
            outputs = body(*carry, *items)
            return outputs[:carried], outputs[carried:]

        settings = {name: params[name] for name in ("length", "reverse", "unroll")}
        last, stacked = lax.scan(step, arrays[:carried], arrays[carried:], **settings)
        return [*last, *stacked]

    def _while(self, params: dict[str, Any], inputs: list[_Value]) -> list[Array]:
        split, start = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        if params["cond_jaxpr"].out_avals[0].shape:  # as `vmap` leaves it
            return lax.while_p.bind(*(x.local for x in inputs), **params)
        inside = self._inside()
        going = inside._closure(params["cond_jaxpr"], inputs[:split])
        body = inside._closure(params["body_jaxpr"], inputs[split:start])
        first = [x.local for x in inputs[start:]]
        return lax.while_loop(lambda x: going(*x)[0], lambda x: body(*x), first)
