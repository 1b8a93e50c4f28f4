"""HDF5 files that are written once, and never change."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from io import BufferedRandom
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from vhi.core.spread import Spread
from vhi.storage.files import damaged, reporting
from vhi.storage.together import Stored, in_rooms, whole, write_together

if TYPE_CHECKING:
    import h5py

DATA_FORMAT = 1  # of the HDF5 files, which hold plain arrays; the index tells what they mean


class _FileWithDeferredErrors:
    """Keeps a write error from HDF5, which cannot close a file after one, until `raise_deferred`."""

    def __init__(self, file: BufferedRandom):
        self._file = file.raw
        self._first_error: OSError | None = None
        self.read = file.raw.read
        self.seek = file.raw.seek
        self.tell = file.raw.tell
        self.flush = file.raw.flush

    def write(self, data: memoryview) -> None:
        with self._deferring():
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]

    def truncate(self, size: int) -> None:
        with self._deferring():
            self._file.truncate(size)

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._first_error = self._first_error or error.with_traceback(None)

    def raise_deferred(self) -> None:
        if self._first_error:
            raise self._first_error


@contextmanager
def _writing(file: BufferedRandom) -> Iterator[tuple["h5py.File", _FileWithDeferredErrors]]:
    import h5py

    target = _FileWithDeferredErrors(file)
    with h5py.File(target, "w") as store:
        cache = store.id.get_mdc_config()  # left alone, it grows with the number of frames
        cache.min_size = cache.initial_size = cache.max_size = 2**17
        store.id.set_mdc_config(cache)
        store.attrs["format"] = DATA_FORMAT
        yield store, target
    target.raise_deferred()


def write(path: Path, datasets: Mapping[str, Stored], *, durable: bool = False) -> None:
    """Replace the file. It is collective if any array is spread over several ranks."""
    spread = in_rooms(datasets)

    def lay_out(file: BufferedRandom) -> dict[str, int]:
        offsets = {}
        with _writing(file) as (store, target):
            for name, values in datasets.items():
                if name in spread:
                    offsets[name] = _room(store, name, spread[name])
                else:
                    store[name] = whole(values)
                target.raise_deferred()
        return offsets

    write_together(path, lay_out, spread, durable=durable)


def _room(store: "h5py.File", name: str, array: Spread) -> int:
    """Allocate a dataset without writing it, and give its offset in the file."""
    import h5py

    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return store.create_dataset(name, array.shape, array.dtype, dcpl=properties).id.get_offset() or 0


def merge(path: Path, groups: Iterable[tuple[Path, str]]) -> None:
    """Replace the file by these groups of other files, or of itself."""

    def lay_out(file: BufferedRandom) -> dict[str, int]:
        with _writing(file) as (store, target):
            for source, group in groups:
                with reading(source) as other:
                    store.copy(other[group], group)  # in small pieces
                target.raise_deferred()
        return {}

    write_together(path, lay_out, {}, durable=True)


@contextmanager
def reading(path: Path, held: BinaryIO | None = None) -> Iterator["h5py.File"]:
    """The open file, through a handle that is `held` already if there is one. A fault in it is damage."""
    import h5py

    with reporting("read", path), nullcontext(held) if held else path.open("rb") as file:
        try:
            with h5py.File(file, "r") as store:
                yield store
        except (OSError, KeyError) as error:
            raise damaged(path, error) from error
