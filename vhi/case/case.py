"""A case: the keys of a case file, to load, change, check and save."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Never, Self

from vhi.case import dotted
from vhi.case.description import plain
from vhi.case.examples import example_names, example_text, examples_folder
from vhi.case.objects import Written, copied
from vhi.case.parameters import mentions
from vhi.case.reader import build_problem
from vhi.case.reading import Reading
from vhi.case.schema.keys import ENTRY_LISTS, FORMAT, HOMES, model_name, read_keys
from vhi.case.toml import text
from vhi.case.toml.writer import as_toml
from vhi.core.errors import InputError, VhiWarning
from vhi.core.spelling import canonical, did_you_mean, nearest, shown, suggestion
from vhi.problem.problem import Problem


class Case:
    """The keys of a case file, as nested dicts and lists.

        case = Case(model="elastic", mesh=dict(size=[2, 1], cells=[16, 8]), ...)
        case["boundary.2.normal.limit"] = 0.2

    The keys also take a model class, a DOLFINx mesh, law objects, UFL expressions and functions.
    Nothing is checked until the case is run or `problem` is called.
    """

    name: str  #: the file's stem, the example's name, or "case"
    source: str  #: what messages call the case
    folder: Path  #: what its paths are relative to

    def __init__(self, /, *unnamed: Never, **keys: Written):
        if unnamed:
            raise InputError("Case takes keywords; use Case.load(name) for a file, Case(**keys) for a dict")
        self.name = "case"
        self.source = "case"
        self.folder = Path.cwd()
        self._keys: dict[str, Written] = copied(keys)
        self._list_entries()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a case file or, if there is no such file, the shipped example of that name."""
        given = os.fspath(path)
        file = Path(path)
        if given.lower() in example_names() and not file.is_file():
            name = given.lower()
            return cls._of(text.read_text(example_text(name), name), name, name, examples_folder())
        if not os.path.lexists(file):
            neighbours = [str(other) for other in file.parent.glob("*.toml")]
            close = nearest(given, [*neighbours, *example_names()])
            fix = did_you_mean(close, "`vhi examples` lists the examples")
            raise InputError(f"{given}: no such file or example; {fix}")
        if file.is_dir():
            raise InputError(f"{given}: is a folder; give a case file, such as {file / 'case.toml'}")
        return cls._of(text.read_file(file), file.stem, given, file.parent)

    @classmethod
    def from_toml(cls, toml: str, folder: str | os.PathLike[str] = ".") -> Self:
        """Read the text of a case file, whose paths are relative to `folder`."""
        return cls._of(text.read_text(toml, "case"), "case", "case", Path(folder))

    @classmethod
    def _of(cls, keys: Mapping[str, Written], name: str, source: str, folder: Path) -> Self:
        try:
            case = cls(**keys)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        case.name = name
        case.source = source
        case.folder = folder.absolute()
        return case

    def _list_entries(self) -> None:
        """[boundary] is a [[boundary]] of one entry, so that boundary.0 finds it."""
        for key, value in self._keys.items():
            if canonical(key) in (*ENTRY_LISTS, "body") and isinstance(value, dict):
                self._keys[key] = [value]

    def __getitem__(self, key: str) -> Written:
        holder, place = dotted.locate(self._keys, key)
        return holder[place]

    def __setitem__(self, key: str, value: Written) -> None:
        if value is None:
            with suppress(KeyError):
                del self[key]
            return
        try:
            dotted.assign(self._keys, dotted.split(key), copied(value))
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        self._list_entries()

    def __delitem__(self, key: str) -> None:
        holder, place = dotted.locate(self._keys, key)
        del holder[place]

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def get(self, key: str, default: Written = None) -> Written:
        """The value of a dotted key as it was written, or `default` if the case leaves it out."""
        try:
            return self[key]
        except KeyError:
            return default

    def replace(self, changes: Mapping[str, Written] | None = None, /, **keys: Written) -> Self:
        """A copy with these dotted keys, and then these top-level ones, changed. None removes a key."""
        case = self._of(self._keys, self.name, self.source, self.folder)
        for key, value in [*(changes or {}).items(), *keys.items()]:
            case[key] = value
        return case

    def set_from_text(self, setting: str) -> None:
        """Apply KEY=VALUE, where VALUE is a TOML value or a bare word. An empty VALUE removes the key."""
        key, equals, written = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"--set {shown(setting)}: is not KEY=VALUE; write it as in 'mesh.cells=[64,32]'")
        if not written and key not in self:
            raise InputError(f"--set {key}=: the case has no such key to remove; give a value")
        is_file = bool(re.fullmatch(r"(mesh|body\W+\d+\]?)\.file", canonical(key)))
        value = text.read_value(written, f"--set {key}", is_file)
        # A path typed in a shell may be relative to where it was typed.
        if (
            is_file
            and isinstance(value, str)
            and not os.path.lexists(self.folder / value)
            and os.path.lexists(value)
        ):
            value = str(Path(value).absolute())
        self._warn_of_stray_parameter(key)
        self[key] = value

    def _warn_of_stray_parameter(self, key: str) -> None:
        """A misspelt parameter would be added as a new one, and change nothing."""
        table, _, name = key.partition(".")
        known = self.get("parameters")
        if canonical(table) != "parameters" or not name or not isinstance(known, dict):
            return
        if key not in self and not mentions(self._keys, name):
            fix = suggestion(name, map(str, known))
            warnings.warn(
                f"--set {key}: adds a parameter that the case does not use; {fix}", VhiWarning, stacklevel=3
            )

    def problem(self, dim: int | None = None) -> Problem:
        """The checked problem, or one InputError that lists every fault.

        `dim` is the dimension of a mesh file; without it the checks that need one are skipped.
        """
        reading = Reading(self.source, self.folder, HOMES)
        return build_problem(reading, read_keys(reading, copied(self._keys)), dim)

    def normalised(self, *, to_compare: bool = False) -> dict[str, Written]:
        """The keys in one spelling, order and type, with absolute paths and Python objects described.

        `to_compare` leaves out those that state their default, and puts numbers in place of parameters.
        """
        reading = Reading(
            self.source,
            self.folder,
            HOMES,
            keeps_descriptions=True,
            drops_defaults=to_compare,
            keeps_parameters=not to_compare,
        )
        keys = read_keys(reading, copied(self._keys))
        reading.finish()
        keys.pop("format", None)
        if "model" in keys:
            keys["model"] = model_name(keys["model"])
        if isinstance(mesh := keys.get("mesh"), dict) and "size" in mesh:
            for entry in (entry for name in ENTRY_LISTS for entry in keys.get(name, ()) if "on" in entry):
                entry["on"] = [side.lower() if isinstance(side, str) else side for side in entry["on"]]
        return plain(
            {key: value for key, value in keys.items() if not isinstance(value, list | dict) or value}
        )

    def to_toml(self) -> str:
        """A case file that runs from any folder, unless the case holds Python objects."""
        return as_toml({"format": FORMAT, **self.normalised()})

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{key}={value!r}' for key, value in self._keys.items())})"

    def _repr_markdown_(self) -> str:
        try:
            return f"````toml\n{self.to_toml()}````"
        except InputError as error:
            return f"````\n{self!r}\n\n{error}\n````"


def changed_keys(before: Case, after: Case) -> list[str]:
    """The keys whose values differ, as messages name them. Spelling and stating a default are no change.

    A parameter counts through the keys that use it, as in "time.end (through parameters.duration)".
    """
    old, new = (case.normalised(to_compare=True) for case in (before, after))
    old_numbers, new_numbers = (keys.pop("parameters", {}) for keys in (old, new))
    changed = [name for name, number in new_numbers.items() if old_numbers.get(name, number) != number]
    labels = []
    for key in dotted.differences(old, new):
        causes = [f"parameters.{name}" for name in changed if _depends_on(after, key, name)]
        labels.append(f"{key} (through {', '.join(causes)})" if causes else key)
    return labels


def _depends_on(case: Case, key: str, parameter: str) -> bool:
    """Whether the key uses the parameter, itself or through other parameters."""
    written = case.get(key)
    used = [name for name in case["parameters"] if mentions(written, name)]
    return parameter in used or any(_depends_on(case, f"parameters.{name}", parameter) for name in used)
