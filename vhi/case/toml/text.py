"""From the bytes that an editor saved to TOML's tables."""

import codecs
import re
import tomllib
import warnings
from pathlib import Path

from vhi.core.errors import InputError, VhiWarning
from vhi.core.spelling import DECIMAL_COMMA, MINUS_SIGNS, shown

MAX_FILE_SIZE = 4_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Only the bytes that are not UTF-8, as a file edited on two systems holds both.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_DOUBLE, _SINGLE = "\u201c\u201d\u201e\u00ab\u00bb", "\u2018\u2019\u201a"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# What is not bare TOML: a comment, or a string in straight or curly quotes. An open one runs to the end.
_QUOTED = re.compile(
    r'(#[^\n]*|"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|' + r"'''.*?(?:'{3,5}|\Z)|"
    r'"(?:\\[^\n]|[^"\n])*+"?|' + r"'[^'\n]*'?|"
    rf'[{_DOUBLE}][^{_DOUBLE}"\n]*[{_DOUBLE}"]?|' + rf"[{_SINGLE}][^{_SINGLE}'\n]*[{_SINGLE}']?)",
    re.DOTALL,
)
_FIXES = {
    r"^\s*\[\s*(boundary|region|support)\s*\]": "start each entry with double brackets, such as [[boundary]]",
    r"=\s*[-+]?\d+(\.\d{3})*,\d": DECIMAL_COMMA,
    r"^```": "remove the lines of backticks around the case",
    r"^\s*[\w.]+\s*:": "write key = value",
    r"=\s*\(": "write a vector in square brackets, and a formula in quotes",
    r"\{[^}]*$": "keep { ... } on one line",
    r"""^[^"'#]*=[^"'#={]*([*/^]|(?<![\w.])(?!true|false)[a-z])[^"'=]*$""": (
        'put words and formulas in quotes, and leave units out: "left", "2*t"'
    ),
    r"\\": "put text with backslashes in single quotes",
}


def read_file(path: Path) -> dict[str, object]:
    """The keys of a TOML file, in whichever encoding it was saved."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    _check_size(len(data), str(path))
    encoding = _encoding(data)
    try:
        return read_text(data.decode(encoding), str(path))
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not valid {encoding.upper()} text; save it as UTF-8") from None
    keys = read_text(data.decode(errors="surrogateescape").translate(_WINDOWS_1252), str(path))
    if not repr(keys).isascii():
        message = (
            f"{path}: is not UTF-8, so it was read as Windows-1252; if a name looks wrong, save it as UTF-8"
        )
        warnings.warn(message, VhiWarning, stacklevel=2)
    return keys


def read_text(text: str, source: str) -> dict[str, object]:
    """The keys of a TOML text. Messages call it `source`."""
    return _read(text, source, is_setting=False)


def read_value(written: str, source: str, is_path: bool) -> object:
    """One TOML value as typed on a command line, where a word or a formula needs no quotes."""
    try:
        (value,) = _read(f"{'file' if is_path else 'value'} = {written}", source, is_setting=True).values()
    except ValueError as error:
        if written.startswith(("[", "{", '"', "'")):
            raise InputError(str(error)) from None
        return written or None
    return value


def _read(text: str, source: str, is_setting: bool) -> dict[str, object]:
    _check_size(len(text), source)
    if "\0" in text or text.startswith(("$MeshFormat", "<?xml", "{\\rtf")):
        raise InputError(
            f"{source}: is not a case file; give plain TOML text, such as `vhi examples NAME` prints"
        )
    text = _repaired(text)
    try:
        # tomllib takes quadratic time on a key of very many parts.
        if re.search(r"\.(?:[ \t\w-]*+\.){40}", _QUOTED.sub("q", text)):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: nests too deeply; no key needs more than a few levels") from None
    except ValueError as error:
        raise InputError(f"{source}: {_explained(str(error), text, is_setting)}") from None


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_SIZE:
        raise InputError(f"{source}: is larger than {MAX_FILE_SIZE // 10**6} MB; is it a case file?")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # A case starts with an ASCII character, so its zero bytes tell the width and the order.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return unmarked.get(zeros, "utf-8")


def _repaired(text: str) -> str:
    """Valid TOML for the slips that have one meaning. Line numbers stay as they are."""
    parts = _QUOTED.split(re.sub(r"\r*\n|\r+", "\n", text))
    parts[::2] = map(_repaired_bare, parts[::2])
    for i in range(1, len(parts), 2):
        quoted = parts[i]
        for curly, straight in ((_DOUBLE, '"'), (_SINGLE, "'")):
            if quoted[0] in curly + straight and quoted[-1] in curly + straight and len(quoted) > 1:
                quoted = straight + quoted[1:-1] + straight
        if quoted[0] == '"' and re.search(r"(?i)\b(file|mesh)\s*=\s*$", parts[i - 1][-200:]):
            # In "meshes\new.msh" the backslash parts folders; TOML would read a line break.
            quoted = re.sub(r'\\\\|\\(?!u[0-9a-fA-F]{4}|")', "/", quoted)
        parts[i] = quoted
    return "".join(parts)


def _repaired_bare(text: str) -> str:
    text = re.sub(r"[^\S\n]", " ", text.translate(MINUS_SIGNS | _INVISIBLE))
    text = re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), text)
    text = re.sub(r"(?<=[\s=,\[+-])\.(?=\d)", "0.", text)
    return re.sub(r"(?<=\d)\.(?=[\s,\]}]|[eE][-+]?\d|$)", ".0", text)


def _explained(error: str, text: str, is_setting: bool) -> str:
    """tomllib's error with a fix. Before Python 3.14 only its text tells the line."""
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return f"is not valid TOML: {error[:100]}; check that every bracket and quote is closed"
    line = text.split("\n")[int(place[1]) - 1].strip()
    fixes = [fix for pattern, fix in _FIXES.items() if re.search(pattern, line[:300], re.IGNORECASE)]
    if re.match("Cannot (overwrite|declare)|Duplicate", error) and not re.match(
        next(iter(_FIXES)), line.lower()
    ):
        fixes = ["give each key and each [table] once"]
    fix = fixes[0] if fixes else "check the quotes, commas and brackets here and on the line before"
    cause = error[: place.start()].lower()[:100]
    if is_setting and place[1] == "1":
        return f"{cause} in {shown(line.removeprefix('value = '))}; {fix}"
    return f"line {place[1]}: {cause} in {shown(line)}; {fix}"
