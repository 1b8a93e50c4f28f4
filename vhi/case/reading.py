"""One pass over a case. It gathers every fault instead of stopping at the first."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any, Final

from vhi.case.description import DESCRIBED
from vhi.case.dotted import child
from vhi.case.formula.formula import ParsedFormula
from vhi.case.formula.parser import words_in
from vhi.core.errors import Fault, InputError


class Faulty(Enum):
    """Stands for a value whose fault is already reported, so that no second message follows from it."""

    FAULTY = "FAULTY"


FAULTY: Final = Faulty.FAULTY
# What a law gets in place of a faulty key, so that it can still check the others. Any other key gets 1.
_STAND_INS = {"points": [[0.0, 0.0]], "direction": None, "plane": "stress"}

type Checked = Any  # a key's value in the one type that its kind gives it, or FAULTY
type Keys = dict[str, Checked]
# A kind turns what was written for the key at a path into its one type, or raises InputError("what; fix").
type Kind = Callable[["Reading", object, str], Checked]


def sound[T](value: T | Faulty) -> T:
    """A value of a reading that has finished with no fault."""
    assert not isinstance(value, Faulty)
    return value


def is_sound(value: object) -> bool:
    """Whether nothing in it is FAULTY."""
    if isinstance(value, dict | list):
        return all(map(is_sound, value.values() if isinstance(value, dict) else value))
    return value is not FAULTY


@dataclass
class Reading:
    """The faults found so far, and what later checks need to know of the keys already read."""

    source: str
    folder: Path
    homes: Mapping[str, list[str]]  # the tables that take each key, to point a stray one home
    keeps_descriptions: bool = False  # of Python objects: enough to compare two cases, not to run one
    drops_defaults: bool = False
    keeps_parameters: bool = False  # a number that comes from parameters stays the formula that gives it
    parameters: dict[str, float] = field(default_factory=dict)
    faulty_parameters: set[str] = field(default_factory=set)  # in lower case
    parametric: dict[str, ParsedFormula] = field(default_factory=dict)  # formulas with parameters, by path
    faults: list[str] = field(default_factory=list)
    # What can be judged only once the dimension is known.
    formulas: dict[str, ParsedFormula] = field(default_factory=dict)
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    from_python: dict[str, tuple[object, int]] = field(
        default_factory=dict
    )  # with the rank that each must have

    def fault(self, path: str, message: str) -> Faulty:
        """Record a fault of the key at `path`, and return what stands for its value."""
        self.faults.append(f"{self.source}: {path}: {message}")
        return FAULTY

    def finish(self) -> None:
        """Raise one InputError with every fault, if there is any."""
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))

    @contextmanager
    def at(self, path: str) -> Iterator[None]:
        """Record an InputError as a fault of this key, and go on."""
        try:
            yield
        except InputError as error:
            for message in error.args:
                self.fault(path, message)

    def read(self, kind: Kind, written: object, path: str) -> Checked:
        """The value of one key, or FAULTY once its fault is recorded."""
        if isinstance(written, str) and written.startswith(DESCRIBED):
            if self.keeps_descriptions:
                return written
            return self.fault(path, "was a Python object, which a file cannot hold; set it again from Python")
        with self.at(path):
            return self.as_kept(kind(self, written, path), path)
        return FAULTY

    def parse(self, text: str, path: str, of_contact: bool = False) -> ParsedFormula:
        """The formula of the key at `path`, which may use the case's parameters."""
        if self.faulty_parameters and self.faulty_parameters & words_in(text):
            raise InputError  # with no message: the parameter's own fault says it
        formula = ParsedFormula(text, self.parameters, of_contact)
        if formula.text == formula.text_in_numbers:
            return formula
        self.parametric[path] = formula
        return formula if self.keeps_parameters else ParsedFormula(formula.text_in_numbers, None, of_contact)

    def as_kept(self, value: Checked, path: str) -> Checked:
        """The value of the key at `path` or, where the reading keeps parameters, the formula that gave it."""
        if self.keeps_parameters and path in self.parametric and isinstance(value, int | float):
            return self.parametric[path].text
        return value

    def make[T](self, factory: Callable[..., T], keys: Mapping[str, Checked], path: str) -> T | Faulty:
        """Build a law, which checks its own ranges: those of the sound keys even if others are faulty."""
        faulty = {key: _STAND_INS.get(key, 1.0) for key, value in keys.items() if not is_sound(value)}
        try:
            made = factory(**{**keys, **faulty})
        except InputError as error:
            for fault in error.args:
                if not isinstance(fault, Fault):
                    self.fault(path, fault)
                elif fault.key not in faulty:
                    self.fault(child(path, fault.key), fault.problem)
            return FAULTY
        return FAULTY if faulty else made
