"""Short loops for compiled code.

The compiler unrolls a loop over a `range` eight times over, which for a few steps costs more than
it saves. It cannot count the steps of these loops, so it leaves them as they are written.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import Array
from ocpkit_caching._kernels.intrinsics import Call, intrinsic
from ocpkit_caching._kernels.lanes import WIDTH, bits, load

NONE = -1

_INTEGER = cgutils.intp_t


class _Loop(types.SimpleIteratorType):  # type: ignore[misc]
    """It counts up by `step`, or with a step of 0 goes through the bits of its state."""

    def __init__(self, step: int) -> None:
        self.step = step
        super().__init__(f"Loop({step})", types.intp)


@register_model(_Loop)
class _LoopModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, loop: _Loop) -> None:
        members = [("state", types.EphemeralPointer(types.intp)), ("limit", types.intp)]
        super().__init__(manager, loop, members)


def _next(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: Sequence[ir.Value],
    result: Any,
) -> None:
    step = signature.args[0].step
    loop = context.make_helper(builder, signature.args[0], arguments[0])
    state = builder.load(loop.state)
    if step:
        # An empty piece of assembly hides the counter from the compiler.
        hidden = builder.asm(ir.FunctionType(_INTEGER, [_INTEGER]), "", "=r,0", [state], False)
        hidden.attributes.add("readnone")
        hidden.attributes.add("nounwind")
        result.set_valid(builder.icmp_signed("<", hidden, loop.limit))
        builder.assume(builder.icmp_signed(">=", state, _INTEGER(0)))
        result.yield_(state)
        builder.store(builder.add(state, _INTEGER(step), flags=["nsw"]), loop.state)
    else:
        result.set_valid(builder.icmp_signed("!=", state, _INTEGER(0)))
        result.yield_(builder.cttz(state, cgutils.false_bit))
        builder.store(builder.and_(state, builder.sub(state, _INTEGER(1))), loop.state)


lower_builtin("iternext", _Loop)(iternext_impl(RefType.UNTRACKED)(_next))


def _begun(call: Call, state: ir.Value, limit: ir.Value) -> ir.Value:
    loop = call.context.make_helper(call.builder, call.signature.return_type)
    loop.state, loop.limit = cgutils.alloca_once_value(call.builder, state), limit
    return loop._getvalue()


@intrinsic(lambda _, limit: _Loop(1)(types.intp))
def few(call: Call, limit: ir.Value) -> ir.Value:
    """Count 0, 1, ... below a limit."""
    return _begun(call, _INTEGER(0), limit)


@intrinsic(lambda _, length: _Loop(WIDTH)(types.intp))
def blocks(call: Call, length: ir.Value) -> ir.Value:
    """Give the start of each block of a column, below a length."""
    return _begun(call, _INTEGER(0), length)


@intrinsic(lambda _, start, stop: _Loop(1)(types.intp, types.intp))
def between(call: Call, start: ir.Value, stop: ir.Value) -> ir.Value:
    """Count as `range` does, from a start that is not negative."""
    return _begun(call, start, stop)


@intrinsic(lambda _, mask: _Loop(0)(types.intp))
def members(call: Call, mask: ir.Value) -> ir.Value:
    """Give the positions of a mask's bits, from the lowest."""
    return _begun(call, mask, _INTEGER(0))


@intrinsic(lambda _, mask: types.intp(types.intp))
def trailing_zeros(call: Call, mask: ir.Value) -> ir.Value:
    """Give the position of a mask's lowest bit."""
    return call.builder.cttz(mask, cgutils.false_bit)


@inline
def position(column: Array, length: int, value: float) -> int:
    """Find the first item that equals a value, or return NONE."""
    for i in blocks(length):
        for lane in members(bits(load(column, i) == value)):
            return i + lane
    return NONE
