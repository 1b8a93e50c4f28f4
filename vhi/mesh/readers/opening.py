"""Opening text as editors save it, and HDF5 wherever it lies."""

import codecs
from pathlib import Path
from typing import TYPE_CHECKING

from vhi.core.errors import InputError

if TYPE_CHECKING:
    import h5py

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(path: Path) -> list[str]:
    """The lines of a text in Unicode, or else in Windows-1252, without blanks at their ends."""
    content = path.read_bytes()
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), "utf-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path.name} is not plain text. Export it as ASCII, or save it as UTF-8.")
    text = text.replace("\ufeff", "").replace("\x1a", "").replace("\xa0", " ")
    # Not splitlines, which also ends a line at characters that a comment may hold.
    ends_alike = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return [line.rstrip() for line in ends_alike.split("\n")]


def open_hdf5(path: Path) -> "h5py.File":
    """Open for reading, without the lock that some file systems of clusters cannot give."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 refuses a file that this process has open with a lock
        return h5py.File(path, "r")
