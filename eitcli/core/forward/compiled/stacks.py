"""Between a stack of samples, (S, ...), and groups of them in lanes, (groups, ..., lanes)."""

import math

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.compiled.lanes import WIDTH


def to_lanes(stack: Array) -> Array:
    """(S, m) → (groups, m, lanes). Spare lanes repeat the last sample."""
    groups = empty(-(-len(stack) // WIDTH), stack.shape[1])
    for lane in range(WIDTH):
        mine = stack[lane::WIDTH]
        groups[: len(mine), :, lane], groups[len(mine) :, :, lane] = mine, stack[-1]
    return groups


def from_lanes(groups: Array, count: int) -> Array:
    """The first `count` samples."""
    stack = np.empty((count, *groups.shape[1:-1]))
    for lane in range(WIDTH):
        mine = stack[lane::WIDTH]
        mine[:] = groups[: len(mine), ..., lane]
    return stack


def zeros(*shape: int) -> Array:
    array = empty(*shape)
    array.fill(0)
    return array


def empty(*shape: int) -> Array:
    """An array of lane vectors, none of which straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + WIDTH)
    skip = -memory.__array_interface__["data"][0] // memory.itemsize % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
