"""What a run needs in order to go on: a zip of one JSON header and NumPy arrays, each with a checksum."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vhi.core.errors import OutputError
from vhi.storage.files import atomic, check_format, damaged, reporting

FORMAT = 2  # 1 stored a model's history by position, and 2 stores it by name
_HEADER = "header.json"


@dataclass
class Checkpoint:
    """The state after `step`. With step = -1, no row of the history and no frame belongs to it."""

    step: int
    info: dict[str, Any]
    arrays: dict[str, np.ndarray]
    format: int = FORMAT

    def write(self, path: Path) -> None:
        """Replace the file, whole or not at all."""
        header = {"format": self.format, "step": self.step, "info": self.info, "arrays": list(self.arrays)}
        with atomic(path, durable=True) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_HEADER, json.dumps(header, default=lambda value: value.tolist()))
            for number, array in enumerate(self.arrays.values()):
                with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        """Read a file of this format or an earlier one, and verify its checksums."""
        with reporting("read", path), path.open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    if archive.testzip() is not None:
                        raise ValueError("a checksum does not match")
                    header = json.loads(archive.read(_HEADER))
                    check_format(path, header["format"], FORMAT)
                    arrays = {
                        name: np.load(archive.open(f"{number}.npy"), allow_pickle=False)
                        for number, name in enumerate(header["arrays"])
                    }
                    return cls(header["step"], header["info"], arrays, header["format"])
            except OutputError:
                raise
            except Exception as error:  # a wrong byte in a zip's own tables can raise almost anything
                raise damaged(path, error) from error
