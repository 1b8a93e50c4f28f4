"""The keywords of an Abaqus input file, each with its parameters and data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from vhi.core.errors import InputError
from vhi.mesh.readers.opening import read_lines

FIELD = re.compile(r'(?:"[^"]*"|[^,])+')  # up to a comma that is not in quotes


@dataclass
class Keyword:
    """Its name and those of its parameters are in upper case, without blanks, as Abaqus compares them."""

    name: str
    parameters: dict[str, str]
    place: str  # for messages
    lines: list[str] = field(default_factory=list)

    def refusal(self, cause: str) -> InputError:
        """An error that says where the keyword is."""
        return InputError(f"{self.place}: *{self.name} {cause}.")

    def required(self, parameter: str) -> str:
        """The value of a parameter that must be there."""
        if not self.parameters.get(parameter):
            raise self.refusal(f"needs the parameter {parameter}")
        return self.parameters[parameter]

    def rows(self) -> list[list[str]]:
        """The fields of each data line. Empty ones stay, but for those at its end."""
        return [[word.strip().strip('"') for word in line.rstrip(", \t").split(",")] for line in self.lines]


def read_keywords(path: Path) -> list[Keyword]:
    """All keywords, with the files that *INCLUDE and INPUT name put in their places."""
    keywords: list[Keyword] = []
    _read(path, (), keywords)
    return keywords


def _read(path: Path, including: tuple[Path, ...], keywords: list[Keyword]) -> None:
    for number, line in _lines(path):
        if not line.startswith("*"):
            if keywords:
                keywords[-1].lines.append(line)
            continue
        name, *settings = FIELD.findall(line)
        pairs = (setting.partition("=") for setting in settings)
        parameters = {_squeezed(key): value.strip().strip('"') for key, _, value in pairs if key.strip()}
        place = f"line {number} of {path.name}" if including else f"line {number}"
        keyword = Keyword(_squeezed(name[1:]), parameters, place)
        if keyword.name != "INCLUDE":
            keywords.append(keyword)
        if keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in parameters):
            chain = (*including, path.resolve())
            _read(_included(keyword, chain), chain, keywords)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines without comments. A keyword's line that ends in a comma may go on in the next."""
    stripped = enumerate((line.strip() for line in read_lines(path)), 1)
    held: tuple[int, str] | None = None
    for number, line in stripped:
        if not line.strip(",") or line.startswith("**"):
            continue
        if held and not line.startswith("*") and ("=" in line or _squeezed(line).strip(",") == "GENERATE"):
            number = held[0]
            line = held[1] + line
        elif held:
            yield held
        held = (number, line) if line.startswith("*") and line.endswith(",") else None
        if not held:
            yield number, line
    if held:
        yield held


def _included(keyword: Keyword, chain: tuple[Path, ...]) -> Path:
    """Abaqus looks from the folder of the job. Many files count on that of the file that includes them."""
    name = keyword.required("INPUT").replace("\\", "/")
    for path in (chain[0].parent / name, chain[-1].parent / name):
        if path.is_file():
            if path.resolve() in chain:
                raise keyword.refusal(f"includes {name} within itself")
            return path
    raise keyword.refusal(f"names the file {name}, which is missing. Keep the files together")


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
