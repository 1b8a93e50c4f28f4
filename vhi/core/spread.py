"""Arrays that no rank holds whole. Their rows have numbers that do not depend on the ranks.

On their way to or from a file they are held in blocks: each rank has the next stretch of rows.
"""

from math import prod
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.plain_data import plain_data

if TYPE_CHECKING:
    from mpi4py import MPI


def block_of(comm: "MPI.Comm", count: int) -> slice:
    """This rank's stretch of so many rows."""
    return slice(*_bounds(comm, count)[comm.rank : comm.rank + 2].tolist())


def rows_before(comm: "MPI.Comm", own: int) -> int:
    """How many rows the lower ranks have, where this one has `own`. It is collective."""
    return sum(comm.allgather(own)[: comm.rank])


@plain_data
class Spread:
    """Row `ids[i]` of an array of `count` rows is `rows[i]`. One rank gives each. Methods are collective."""

    comm: "MPI.Comm"
    count: int
    ids: np.ndarray
    rows: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.count, *self.rows.shape[1:]

    @property
    def dtype(self) -> np.dtype:
        return self.rows.dtype

    def block(self) -> np.ndarray:
        """This rank's stretch."""
        own = block_of(self.comm, self.count)
        ids, rows = to_holders(self.comm, self.count, self.ids, self.ids, self.rows)
        order = np.empty(own.stop - own.start, np.intp)
        order[ids - own.start] = np.arange(len(ids))
        return rows.take(order, axis=0)

    def gathered(self) -> np.ndarray | None:
        """The whole array on rank 0, and None on the others."""
        if self.comm.size == 1:
            return self.block()
        blocks = self.comm.gather(self.block())
        return None if blocks is None else np.concatenate(blocks)


def to_holders(comm: "MPI.Comm", count: int, ids: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """Send each row of the columns to the rank whose stretch of `count` has its id. It is collective."""
    if comm.size == 1:
        return list(columns)
    order, sent, received = _route(comm, count, ids)
    return [_exchanged(comm, column.take(order, axis=0), sent, received) for column in columns]


def fetch(comm: "MPI.Comm", count: int, block: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """The rows `ids` of an array of `count` rows that is held in blocks. It is collective."""
    if comm.size == 1:
        return np.asarray(block[ids])
    wanted, place = np.unique(ids, return_inverse=True)
    start = block_of(comm, count).start
    asked = comm.alltoall(np.split(wanted, np.searchsorted(wanted, _bounds(comm, count)[1:-1])))
    return np.concatenate(comm.alltoall([np.asarray(block[rows - start]) for rows in asked]))[place]


def read_rows(comm: "MPI.Comm", stored: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """The rows `ids` of an array in a file, of which each rank reads only its block. It is collective."""
    return fetch(comm, len(stored), stored[block_of(comm, len(stored))], ids)


def ranks_among_distinct(comm: "MPI.Comm", count: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct (n, 2) pairs of ids below `count` in their lexical order, over all ranks.

    Returns each pair's number, and the next stretch of the distinct pairs. It is collective.
    """
    keys = pairs[:, 0] * count + pairs[:, 1]
    order, sent, received = _route(comm, count, pairs[:, 0])
    asked = _exchanged(comm, keys[order], sent, received)
    distinct = np.unique(asked)
    before = rows_before(comm, len(distinct))
    numbers = np.empty(len(keys), np.int64)
    numbers[order] = _exchanged(comm, before + np.searchsorted(distinct, asked), received, sent)
    return numbers, np.column_stack(np.divmod(distinct, count))


def _exchanged(comm: "MPI.Comm", rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
    """So many rows go to each rank, and come from it, as bytes. Pickling them takes three times as long."""
    rows = rows.astype(np.result_type(*comm.allgather(rows.dtype)), copy=False)  # the ranks' types may differ
    result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
    width = rows.itemsize * prod(rows.shape[1:])
    comm.Alltoallv(
        [rows.reshape(-1).view(np.uint8), width * sent], [result.reshape(-1).view(np.uint8), width * received]
    )
    return result


def _bounds(comm: "MPI.Comm", count: int) -> np.ndarray:
    return count * np.arange(comm.size + 1) // comm.size


def _route(comm: "MPI.Comm", count: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that sorts the ids by holder, and how many go to each rank and come from it."""
    holder = np.searchsorted(_bounds(comm, count)[1:], ids, "right")
    order = np.argsort(holder.astype(np.min_scalar_type(comm.size)), kind="stable")  # a radix sort, if short
    sent = np.bincount(holder, minlength=comm.size)
    return order, sent, np.array(comm.alltoall(sent.tolist()))
