"""Eight numbers at a time, for compiled code.

The loops over groups are short, and a compiler's own vector loops spend most of such a loop
getting ready. So columns are padded to whole blocks of WIDTH items, and loops take a block a
step. Blocks have the arithmetic and comparisons of numbers, and mix with plain numbers.

Every processor adds in the same order, whatever its own vector width, so all get the same digits.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import DataModelManager
from numba.extending import lower_builtin, models, register_model, type_callable

from ocpkit_caching._kernels.arrays import Array, aligned_zeros
from ocpkit_caching._kernels.intrinsics import Call, intrinsic, lowering

WIDTH = 8

Lanes: TypeAlias = Any
_Emit: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def padded_zeros(length: int) -> Array:
    return aligned_zeros(padded(length))


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"Lanes({item})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, block: _LanesType) -> None:
        item = manager.lookup(block.item).get_value_type()
        super().__init__(manager, block, ir.VectorType(item, WIDTH))


_REALS, _FLAGS = _LanesType(types.float64), _LanesType(types.boolean)
_WORD = ir.IntType(32)


def _shuffled(builder: ir.IRBuilder, block: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(block, block, ir.VectorType(_WORD, len(order))(order))


def _as_block(call: Call, position: int, value: ir.Value, block: _LanesType = _REALS) -> ir.Value:
    """Give the call's argument at this position as a block. A number goes into every lane."""
    if isinstance(kind := call.signature.args[position], _LanesType):
        return value
    item = call.context.cast(call.builder, value, kind, block.item)
    first = call.builder.insert_element(call.context.get_value_type(block)(None), item, _WORD(0))
    return _shuffled(call.builder, first, [0] * WIDTH)


@intrinsic(lambda _, column, start: _LanesType(column.dtype)(column, types.intp))
def load(call: Call, column: ir.Value, start: ir.Value) -> ir.Value:
    """Give the block of a column that starts at an index."""
    pointer = call.context.get_value_type(call.signature.return_type).as_pointer()
    return call.builder.load(call.builder.bitcast(call.address(column, start), pointer), align=1)


@intrinsic(lambda _, column, start, block: types.void(column, types.intp, block))
def store(call: Call, column: ir.Value, start: ir.Value, block: ir.Value) -> None:
    value = _as_block(call, 2, block, _LanesType(call.signature.args[0].dtype))
    address = call.builder.bitcast(call.address(column, start), value.type.as_pointer())
    call.builder.store(value, address, align=1)


@intrinsic(lambda _, number: _REALS(number))
def spread(call: Call, number: ir.Value) -> ir.Value:
    """Make a block with one number in every lane."""
    return _as_block(call, 0, number)


@intrinsic(lambda _, condition, chosen, other: _REALS(_FLAGS, chosen, other))
def where(call: Call, condition: ir.Value, chosen: ir.Value, other: ir.Value) -> ir.Value:
    return call.builder.select(condition, _as_block(call, 1, chosen), _as_block(call, 2, other))


@intrinsic(lambda _, condition: types.intp(_FLAGS))
def bits(call: Call, condition: ir.Value) -> ir.Value:
    """Give a comparison's result as an integer, with bit i for lane i."""
    return call.builder.zext(call.builder.bitcast(condition, ir.IntType(WIDTH)), cgutils.intp_t)


@intrinsic(lambda _, pattern: _FLAGS(types.intp))
def flags(call: Call, pattern: ir.Value) -> ir.Value:
    """Reverse `bits`."""
    narrow = call.builder.trunc(pattern, ir.IntType(WIDTH))
    return call.builder.bitcast(narrow, call.context.get_value_type(_FLAGS))


def _reduction(combine: _Emit) -> Callable[[Lanes], float]:
    @intrinsic(lambda _, block: types.float64(_REALS))
    def reduce(call: Call, block: ir.Value) -> ir.Value:
        half = WIDTH // 2
        while half:
            parts = (_shuffled(call.builder, block, [*range(at, at + half)]) for at in (0, half))
            block, half = combine(call.builder, *parts), half // 2
        return call.builder.extract_element(block, _WORD(0))

    return reduce


def _choose(relation: str, builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(relation, first, second), first, second)


def _compare(relation: str, builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    whole = isinstance(first.type.element, ir.IntType)
    return (builder.icmp_signed if whole else builder.fcmp_ordered)(relation, first, second)


def _define(operation: object, emit: _Emit, gives: types.Type | None = None) -> None:
    """Teach an operator to take two blocks, or a block and a number."""

    def block_of(first: types.Type, second: types.Type) -> types.Type:
        return next((kind for kind in (first, second) if isinstance(kind, _LanesType)), None)

    @lowering
    def lower(call: Call, first: ir.Value, second: ir.Value) -> ir.Value:
        block = block_of(*call.signature.args)
        first, second = _as_block(call, 0, first, block), _as_block(call, 1, second, block)
        return emit(call.builder, first, second)

    type_callable(operation)(lambda _: lambda a, b: block_of(a, b) and (gives or block_of(a, b)))
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *kinds)(lower)


for _operation, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
    operator.and_: ir.IRBuilder.and_,
    operator.rshift: ir.IRBuilder.lshr,
    min: functools.partial(_choose, "<"),
    max: functools.partial(_choose, ">"),
}.items():
    _define(_operation, _emit)
for _operation, _relation in {
    operator.lt: "<",
    operator.gt: ">",
    operator.eq: "==",
    operator.ne: "!=",
}.items():
    _define(_operation, functools.partial(_compare, _relation), _FLAGS)

added: Callable[[Lanes], float] = _reduction(ir.IRBuilder.fadd)
least: Callable[[Lanes], float] = _reduction(functools.partial(_choose, "<"))
most: Callable[[Lanes], float] = _reduction(functools.partial(_choose, ">"))
