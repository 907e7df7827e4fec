"""Conversion between a stack of samples, (S, ...), and groups in lanes, (groups, ..., lanes)."""

import math

import numpy as np

from eitcli.core.arrays import Array
from eitcli.core.forward.compiled.lanes import WIDTH


def to_lanes(stack: Array) -> Array:
    """Put a `stack`, (S, m), into lanes, (groups, m, lanes). Spare ones repeat the last sample."""
    groups = empty(-(-len(stack) // WIDTH), stack.shape[1])
    for lane in range(WIDTH):
        samples = stack[lane::WIDTH]
        groups[: len(samples), :, lane] = samples
        groups[len(samples) :, :, lane] = stack[-1]
    return groups


def from_lanes(groups: Array, count: int) -> Array:
    """Return the first `count` samples of `groups`, (groups, ..., lanes), as (count, ...)."""
    stack = np.empty((count, *groups.shape[1:-1]))
    for lane in range(WIDTH):
        samples = stack[lane::WIDTH]
        samples[:] = groups[: len(samples), ..., lane]
    return stack


def zeros(*shape: int) -> Array:
    """Return an array like that of `empty`, filled with zeros."""
    array = empty(*shape)
    array.fill(0)
    return array


def empty(*shape: int) -> Array:
    """Return an uninitialised array, (*shape, lanes), with no vector across two cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + WIDTH)
    skip = -memory.__array_interface__["data"][0] // memory.itemsize % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def round_up(value: int, multiple: int) -> int:
    """Return the least multiple of `multiple` that is at least `value`."""
    return -(-value // multiple) * multiple
