"""Sorting and searching on arrays of non-negative integers."""

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
Positions = NDArray[np.int32]
Integers = NDArray[np.integer]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def stable_order(keys: Integers) -> Ids:
    """The stable argsort of `keys`."""
    bits = len(keys).bit_length()
    if not len(keys) or int(keys.max()).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    # With the position packed under the key, numpy's SIMD sort applies: several times faster.
    packed = np.left_shift(keys, bits, dtype=np.int64)
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def pair_order(first: Integers, second: Integers) -> Ids:
    """The stable order by `first`, then `second`."""
    order = stable_order(second)
    return order[stable_order(first[order])]


def run_starts(*columns: Integers) -> Mask:
    """Where a run of equal rows begins."""
    starts = np.zeros(len(columns[0]), dtype=bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def _dense(keys: Integers) -> bool:
    """Whether a table with a cell for every possible key is cheaper than sorting."""
    return len(keys) > 0 and int(keys.max()) < 2 * len(keys)


def _presence(keys: Integers) -> Mask:
    present = np.zeros(int(keys.max()) + 1, dtype=bool)
    present[keys] = True
    return present


def distinct(*parts: Integers) -> Ids:
    """The values in any of `parts`, rising."""
    values = np.concatenate(parts, dtype=np.int64)
    if _dense(values):
        return np.flatnonzero(_presence(values))
    values.sort()
    return values[run_starts(values)]


def factorize(keys: Integers) -> tuple[Ids, Positions]:
    """The distinct keys, rising, and each key's position among them."""
    if _dense(keys):
        present = _presence(keys)
        return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]
    order = stable_order(keys)
    rising = keys[order]
    starts = run_starts(rising)
    positions = np.empty(len(keys), dtype=np.int32)
    positions[order] = np.cumsum(starts, dtype=np.int32) - 1
    return rising[starts].astype(np.int64, copy=False), positions


def locate(rising: Integers, keys: Integers) -> Ids:
    """Each key's position in `rising`, or -1."""
    if not len(rising):
        return np.full(len(keys), -1)
    at = np.minimum(np.searchsorted(rising, keys), len(rising) - 1)
    return np.where(rising[at] == keys, at, -1)


def offsets(groups: Integers, count: int) -> Positions:
    """Where each of `count` groups starts once `groups` is sorted: a CSR's index pointer."""
    starts = np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(groups, minlength=count), out=starts[1:])
    return starts


def spans(starts: Integers, lengths: Integers) -> Ids:
    """The ranges `start .. start + length - 1`, one after another."""
    ends = np.cumsum(lengths, dtype=np.int64)
    shifts: Ids = np.repeat(starts - (ends - lengths), lengths)
    return shifts + np.arange(len(shifts))
