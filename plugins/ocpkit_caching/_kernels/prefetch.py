"""Asking the processor for a page's record before it is needed. It changes no result."""

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from ocpkit.kernels import inline
from ocpkit_caching._kernels.arrays import LINE, Array
from ocpkit_caching._kernels.intrinsics import Call, intrinsic

AHEAD = 48
"""How many requests ahead a kernel asks."""

LARGE_CACHE = 4096
"""The records of a smaller cache's pages stay near the processor, since all were used lately."""


@intrinsic(lambda _, array, index: types.void(array, types.intp))
def prefetch(call: Call, array: ir.Value, index: ir.Value) -> None:
    """Start loading array[index] from memory."""
    builder, item, word = call.builder, call.address(array, index), ir.IntType(32)
    address = builder.bitcast(item, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # Arrays start on a cache line, so only a record of an odd size can lie across two.
    size = call.context.get_abi_sizeof(item.type.pointee)
    for byte in (0, size - 1) if LINE % size else (0,):
        builder.call(function, [builder.gep(address, [word(byte)]), word(1), word(3), word(1)])


@inline
def prefetch_page(records: Array, requests: Array, t: int) -> None:
    prefetch(records, requests[np.uint64(min(t + AHEAD, len(requests) - 1))])


@inline
def prefetch_victims(records: Array, victims: Array, t: int, cache_size: int) -> None:
    for adviser in range(len(victims) if cache_size > LARGE_CACHE else 0):
        prefetch(records, victims[adviser, min(t + 4, victims.shape[1] - 1)])
