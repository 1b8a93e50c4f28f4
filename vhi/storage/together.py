"""Files that all ranks write together, whole or not at all.

Rank 0 lays a file out, with room for each spread array. The ranks fill in their blocks through MPI-IO, and
only then does the file get its name.
"""

import errno
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from io import BufferedRandom
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import OutputError
from vhi.core.spread import Spread, block_of
from vhi.storage.files import atomic, reporting

if TYPE_CHECKING:
    from mpi4py import MPI

type Stored = np.ndarray | Spread  # an array is that of rank 0
type LayOut = Callable[[BufferedRandom], dict[str, int]]  # gives the offset of each room, by the array's name

_MOST_BYTES = 2**30  # in one write: MPI counts in 32 bits


def in_rooms(arrays: Mapping[str, Stored]) -> dict[str, Spread]:
    """The arrays that several ranks hold."""
    return {name: a for name, a in arrays.items() if isinstance(a, Spread) and a.comm.size > 1}


def whole(array: Stored) -> np.ndarray:
    """Of an array that needs no room."""
    return array.block() if isinstance(array, Spread) else array


def write_together(path: Path, lay_out: LayOut, spread: Mapping[str, Spread], *, durable: bool) -> None:
    """It is collective if there are spread arrays."""
    if not spread:
        with atomic(path, durable=durable) as file:
            lay_out(file)
        return
    from vhi.core.parallel import collectively, on_root  # reading results needs no MPI

    comm = next(iter(spread.values())).comm
    with ExitStack() as unfinished:

        def begin() -> tuple[str, dict[str, int]]:
            with ExitStack() as failed:
                file = failed.enter_context(atomic(path, durable=durable))
                offsets = lay_out(file)
                file.flush()
                unfinished.push(failed.pop_all())
            return file.name, offsets

        name, offsets = on_root(comm, begin)
        _fill(comm, name, path, ((offsets[key], array) for key, array in spread.items()), durable)
        with collectively(comm):
            unfinished.close()


def _fill(
    comm: "MPI.Comm", name: str, path: Path, rooms: Iterable[tuple[int, Spread]], durable: bool
) -> None:
    from mpi4py import MPI

    from vhi.core.parallel import collectively

    try:
        file = MPI.File.Open(MPI.Intracomm(comm), f"ufs:{name}" if ":" in name else name, MPI.MODE_WRONLY)
    except MPI.Exception:  # which every rank then meets
        raise OutputError(
            f"cannot write {path} from every rank. Choose a folder that all of them see."
        ) from None
    failures: list[MPI.Exception] = []

    def trying(action: Callable[..., object], *arguments: object) -> None:
        try:
            action(*arguments)
        except MPI.Exception as error:  # this rank must still take part in the calls that follow
            failures.append(error)

    def write(offset: int, data: np.ndarray) -> None:
        status = MPI.Status()
        file.Write_at(offset, data, status)
        if status.Get_count(MPI.BYTE) < len(data):
            raise MPI.Exception(MPI.ERR_NO_SPACE)

    for offset, array in rooms:
        data = array.block().reshape(-1).view(np.uint8)
        offset += block_of(comm, array.count).start * int(np.prod(array.shape[1:])) * array.dtype.itemsize
        for start in range(0, len(data), _MOST_BYTES):
            trying(write, offset + start, data[start : start + _MOST_BYTES])
    if durable:
        trying(file.Sync)
    trying(file.Close)
    with collectively(comm), reporting("write", path):
        for failure in failures:
            full = failure.Get_error_class() in (MPI.ERR_NO_SPACE, MPI.ERR_QUOTA)
            raise OSError(errno.ENOSPC if full else errno.EIO, "")
