"""What a run needs in order to go on: a zip of one JSON header and NumPy arrays, each with a checksum."""

import json
import struct
import zipfile
import zlib
from dataclasses import dataclass
from io import SEEK_CUR, BufferedRandom, BufferedReader, BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from vhi.core.errors import OutputError
from vhi.core.spread import Spread
from vhi.storage.files import check_format, damaged, reporting
from vhi.storage.together import Stored, in_rooms, whole, write_together

FORMAT = 2  # 1 stored a model's history by position, and 2 stores it by name
_HEADER = "header.json"
_MAPPED_FROM = 2**20  # bytes; a larger array stays in the file, so that each rank reads only its own rows


@dataclass
class Checkpoint:
    """The state after `step`. With step = -1, no row of the history and no frame belongs to it."""

    step: int
    info: dict[str, Any]
    arrays: dict[str, Stored]
    format: int = FORMAT

    def write(self, path: Path) -> None:
        """Replace the file, whole or not at all. It is collective if any array is spread over the ranks."""
        header = {"format": self.format, "step": self.step, "info": self.info, "arrays": list(self.arrays)}
        spread = in_rooms(self.arrays)
        checksums = {name: _checksum(array) for name, array in spread.items()}

        def lay_out(file: BufferedRandom) -> dict[str, int]:
            offsets = {}
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_HEADER, json.dumps(header, default=lambda value: value.tolist()))
                for number, (name, array) in enumerate(self.arrays.items()):
                    if name in spread:
                        offsets[name] = _room(archive, file, f"{number}.npy", spread[name], checksums[name])
                        continue
                    with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                        np.save(member, whole(array), allow_pickle=False)
            return offsets

        write_together(path, lay_out, spread, durable=True)

    @classmethod
    def read(cls, path: Path, verify: bool = True) -> "Checkpoint":
        """Read a file of this format or an earlier one. One rank is enough to `verify` its checksums."""
        with reporting("read", path), path.open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    if verify and archive.testzip() is not None:
                        raise ValueError("a checksum does not match")
                    header = json.loads(archive.read(_HEADER))
                    check_format(path, header["format"], FORMAT)
                    arrays: dict[str, Stored] = {
                        name: _array(archive, file, f"{number}.npy")
                        for number, name in enumerate(header["arrays"])
                    }
                    return cls(header["step"], header["info"], arrays, header["format"])
            except OutputError:
                raise
            except Exception as error:  # a wrong byte in a zip's own tables can raise almost anything
                raise damaged(path, error) from error


def _npy_header(array: Spread) -> bytes:
    text = BytesIO()
    described = {"descr": npy.dtype_to_descr(array.dtype), "fortran_order": False, "shape": array.shape}
    npy.write_array_header_1_0(text, described)
    return text.getvalue()


def _checksum(array: Spread) -> int:
    """That of its .npy file, on rank 0. Each rank goes on from the checksum of the one before."""
    comm, block = array.comm, array.block()
    so_far = comm.recv(source=comm.rank - 1) if comm.rank else zlib.crc32(_npy_header(array))
    comm.send(zlib.crc32(block.reshape(-1).view(np.uint8).data, so_far), dest=(comm.rank + 1) % comm.size)
    return 0 if comm.rank else comm.recv(source=comm.size - 1)


def _room(archive: zipfile.ZipFile, file: BufferedRandom, name: str, array: Spread, checksum: int) -> int:
    """Add a member whose numbers are still to be written, and give their offset in the file."""
    header, size = _npy_header(array), prod(array.shape) * array.dtype.itemsize
    member = zipfile.ZipInfo(name)
    member.file_size = member.compress_size = len(header) + size
    member.CRC, member.header_offset = checksum, file.tell()
    file.write(member.FileHeader(zip64=True) + header)
    offset = file.tell()
    archive.filelist.append(member)
    archive.start_dir = file.seek(size, SEEK_CUR)
    return offset


def _array(archive: zipfile.ZipFile, file: BufferedReader, name: str) -> np.ndarray:
    member = archive.getinfo(name)
    if member.file_size < _MAPPED_FROM or member.compress_type != zipfile.ZIP_STORED:
        return np.load(archive.open(member), allow_pickle=False)
    file.seek(
        member.header_offset + 26
    )  # to the lengths of the name and the extra field, which end its header
    file.seek(sum(struct.unpack("<HH", file.read(4))), SEEK_CUR)
    npy.read_magic(file)
    shape, by_columns, dtype = npy.read_array_header_1_0(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects")
    return np.memmap(file, dtype, "r", file.tell(), shape, "F" if by_columns else "C")
