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
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes: TypeAlias = Any


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


class _Block(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Lanes({item})")


@register_model(_Block)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, block: _Block) -> None:
        item = manager.lookup(block.item).get_value_type()
        super().__init__(manager, block, ir.VectorType(item, WIDTH))


_REALS, _FLAGS = _Block(types.float64), _Block(types.boolean)
_WORD = ir.IntType(32)


def _shuffled(builder: Any, block: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(block, block, ir.VectorType(_WORD, len(order))(order))


def _widened(context: Any, builder: Any, value: Any, kind: Any, block: _Block) -> Any:
    if isinstance(kind, _Block):
        return value
    item = context.cast(builder, value, kind, block.item)
    first = builder.insert_element(context.get_value_type(block)(None), item, _WORD(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column = signature.args[0]
    data = context.make_array(column)(context, builder, arguments[0]).data
    block = context.get_value_type(_Block(column.dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), block.as_pointer())


def _load(_: Any, column: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return _Block(column.dtype)(column, types.intp), emit


def _store(_: Any, column: Any, start: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = _widened(context, builder, arguments[2], block, _Block(column.dtype))
        builder.store(value, _address(context, builder, signature, arguments), align=1)

    return types.void(column, types.intp, block), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widened(context, builder, arguments[0], number, _REALS)

    return _REALS(number), emit


def _where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = zip(arguments[1:], (chosen, other), strict=True)
        return builder.select(arguments[0], *(_widened(context, builder, *x, _REALS) for x in pair))

    return _REALS(_FLAGS, chosen, other), emit


def _bits(_: Any, flags: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(WIDTH)), cgutils.intp_t)

    return types.intp(_FLAGS), emit


def _flags(_: Any, pattern: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = builder.trunc(arguments[0], ir.IntType(WIDTH))
        return builder.bitcast(narrow, context.get_value_type(_FLAGS))

    return _FLAGS(types.intp), emit


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, half = arguments[0], WIDTH // 2
        while half:
            parts = (_shuffled(builder, block, [*range(at, at + half)]) for at in (0, half))
            block, half = combine(builder, *parts), half // 2
        return builder.extract_element(block, _WORD(0))

    return intrinsic(lambda _, block: (types.float64(_REALS), emit))


def _choose(relation: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, first, second), first, second)


def _compare(relation: str, builder: Any, first: Any, second: Any) -> Any:
    whole = isinstance(first.type.element, ir.IntType)
    return (builder.icmp_signed if whole else builder.fcmp_ordered)(relation, first, second)


def _define(operation: Any, emit: Callable[[Any, Any, Any], Any], gives: Any = None) -> None:
    """Teach an operator to take two blocks, or a block and a number."""

    def block_of(first: Any, second: Any) -> Any:
        return next((kind for kind in (first, second) if isinstance(kind, _Block)), None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, pair = block_of(*signature.args), zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *each, block) for each in pair))

    type_callable(operation)(lambda _: lambda a, b: block_of(a, b) and (gives or block_of(a, b)))
    for kinds in ((_Block, _Block), (_Block, types.Number), (types.Number, _Block)):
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

load: Callable[[Any, int], Lanes] = intrinsic(_load)
"""The block of a column that starts at an index."""
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)
spread: Callable[[float], Lanes] = intrinsic(_spread)
"""A block with one number in every lane."""
where: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_where)
bits: Callable[[Lanes], int] = intrinsic(_bits)
"""A comparison's result as an integer, with bit i for lane i."""
flags: Callable[[int], Lanes] = intrinsic(_flags)
"""The reverse of `bits`."""
added: Callable[[Lanes], float] = _reduction(ir.IRBuilder.fadd)
least: Callable[[Lanes], float] = _reduction(functools.partial(_choose, "<"))
most: Callable[[Lanes], float] = _reduction(functools.partial(_choose, ">"))
