"""Writing an intrinsic: a function for compiled code whose body is given as LLVM instructions."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import extending
from numba.core.base import BaseContext
from numba.core.typing import Signature


class Call(NamedTuple):
    """A call that is being compiled. Instructions are added through the `builder`."""

    context: BaseContext
    builder: ir.IRBuilder
    signature: Signature

    def address(self, array: ir.Value, index: ir.Value) -> ir.Value:
        """Point at an item of the array that is the call's first argument."""
        data = self.context.make_array(self.signature.args[0])(self.context, self.builder, array)
        return self.builder.gep(data.data, [index])


def lowering(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """Let numba call a function that takes a `Call` and then the arguments' values."""
    return lambda context, builder, signature, given: emit(
        Call(context, builder, signature), *given
    )


def intrinsic(typing: Callable[..., Signature]) -> Callable[..., Callable[..., Any]]:
    """Decorate such a function. `typing` takes numba's context and the arguments' types."""

    def decorate(emit: Callable[..., ir.Value]) -> Callable[..., Any]:
        definition = functools.wraps(typing)(lambda *kinds: (typing(*kinds), lowering(emit)))
        return extending.intrinsic(definition)

    return decorate
