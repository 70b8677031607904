"""The vector blocks and short loops of compiled code, against NumPy and Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from instances import seeds
from ocpkit_caching._engine.flow import expm1
from ocpkit_caching._kernels.lanes import WIDTH, added, bits, flags, least, load, most, store, where
from ocpkit_caching._kernels.loops import NONE, between, blocks, few, members, position


@njit
def combine(first, second, mask, results):
    a, b = load(first, 0), load(second, 0)
    found = (a + b, a - 2, 3 * b, a / b, min(a, b), max(a, 1), where(flags(mask), a, 0.5))
    for row, block in enumerate(found):
        store(results[row], 0, block)
    return [added(a), least(a), most(a)], [bits(a < b), bits(a > b), bits(a == b), bits(a != b)]


@given(seeds, st.integers(0, 2**12))
def test_blocks_compute_as_arrays_do(seed, mask):
    a, b = np.random.default_rng(seed).choice([-3, -0.5, 1, 2, 7.25], (2, WIDTH))
    results, lanes = np.empty((7, WIDTH)), 1 << np.arange(WIDTH)
    reductions, comparisons = combine(a, b, mask, results)
    extremes = [np.minimum(a, b), np.maximum(a, 1)]
    expected = [a + b, a - 2, 3 * b, a / b, *extremes, np.where(mask & lanes, a, 0.5)]
    assert np.array_equal(results, expected)
    assert reductions == [a.sum(), a.min(), a.max()]
    assert comparisons == [lanes @ holds for holds in (a < b, a > b, a == b, a != b)]


@njit
def in_place_expm1(column):
    for i in blocks(len(column)):
        store(column, i, expm1(load(column, i)))


@pytest.mark.parametrize(
    ("largest", "error"), [(1e-9, 1e-15), (1, 2e-15), (30, 3e-14), (240, 1e-12)]
)
def test_expm1_keeps_its_digits(largest, error):
    x = np.concatenate([np.linspace(0, largest, 800), np.geomspace(1e-300, largest, 800)])
    found = x.copy()
    in_place_expm1(found)
    assert found == pytest.approx(np.expm1(x), rel=error, abs=0)


@njit
def loops(start, stop, mask):
    return list(few(stop)), list(blocks(stop)), list(between(start, stop)), list(members(mask))


@given(st.integers(0, 30), st.integers(0, 30), st.integers(0, 2**63 - 1))
def test_short_loops_count_as_range_does(start, stop, mask):
    ranges = (range(stop), range(0, stop, WIDTH), range(start, stop))
    assert loops(start, stop, mask) == (*map(list, ranges), [i for i in range(63) if mask >> i & 1])


@njit
def first_place(column, length, value):
    return position(column, length, value)


@given(seeds, st.sampled_from([0, WIDTH, 3 * WIDTH]))
def test_the_first_equal_item_is_found(seed, length):
    column = np.random.default_rng(seed).integers(0, 20, 4 * WIDTH)
    places = np.flatnonzero(column[:length] == 7)
    assert first_place(column, length, 7) == (places[0] if len(places) else NONE)
