"""Finding equal rows with a hash table, in linear time."""

import numpy as np

from solver_core.kernels.compiling import allocating, inner, kernel

_GOLDEN = -7046029254386353131  # 2^64 over the golden ratio


@allocating
def empty_table(entries: int) -> tuple[np.ndarray, int]:
    """Slots for linear probing, and the number of bits that name one."""
    bits = 4
    while 1 << bits < 2 * entries:
        bits += 1
    table = np.empty(1 << bits, np.int64)
    for slot in range(len(table)):
        table[slot] = -1
    return table, bits


@inner
def key_of(row: np.ndarray) -> int:
    key = 0
    for column in range(len(row)):
        key = (key + row[column]) * _GOLDEN
    return key


@inner
def slot_of(key: int, bits: int) -> int:
    return ((key ^ (key >> 29)) * _GOLDEN >> (64 - bits)) & ((1 << bits) - 1)


def distinct_rows_by_hash(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`rows.distinct_rows` for a large table of doubles: bit for bit, with no sorting, in order of appearance."""
    equal = first_equal(values.view(np.int64))
    distinct = equal == np.arange(len(equal))
    return values[distinct], (np.cumsum(distinct) - 1)[equal]


@kernel
def first_equal(rows: np.ndarray) -> np.ndarray:
    """For each row of integers, the index of the first row equal to it."""
    table, bits = empty_table(len(rows))
    firsts = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        slot = slot_of(key_of(rows[row]), bits)
        while table[slot] >= 0:
            same = True
            for column in range(rows.shape[1]):
                same &= rows[row, column] == rows[table[slot], column]
            if same:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = row
        firsts[row] = table[slot]
    return firsts
