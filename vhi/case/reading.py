"""One pass over a case. It gathers every fault instead of stopping at the first."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vhi.case.description import DESCRIBED
from vhi.case.dotted import child
from vhi.case.formula.formula import ParsedFormula
from vhi.core.errors import InputError

# Stands for a value whose fault is already reported, so that no second message follows from it.
FAULTY: Any = type("Faulty", (), {"__repr__": lambda self: "FAULTY"})()
_STAND_INS = {"points": [[0.0, 0.0]], "direction": None, "plane": "stress"}

type Keys = dict[str, Any]
# A kind turns what was written for a key into its one type, or raises InputError("what; fix").
type Kind = Callable[["Reading", Any, str], Any]


def is_sound(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(is_sound, value.values() if isinstance(value, dict) else value))
    return value is not FAULTY


@dataclass
class Reading:
    source: str
    folder: Path
    homes: Mapping[str, list[str]]  # the tables that take each key, to point a stray one home
    keeps_descriptions: bool = False  # of Python objects: enough to compare two cases, not to run one
    drops_defaults: bool = False
    faults: list[str] = field(default_factory=list)
    # What can be judged only once the dimension is known.
    formulas: dict[str, ParsedFormula] = field(default_factory=dict)
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    from_python: dict[str, tuple[Any, int]] = field(default_factory=dict)  # with the rank that each must have

    def fault(self, path: str, message: str) -> Any:
        self.faults.append(f"{self.source}: {path}: {message}")
        return FAULTY

    def finish(self) -> None:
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

    def read(self, kind: Kind, written: Any, path: str) -> Any:
        if isinstance(written, str) and written.startswith(DESCRIBED):
            if self.keeps_descriptions:
                return written
            return self.fault(path, "was a Python object, which a file cannot hold; set it again from Python")
        with self.at(path):
            return kind(self, written, path)
        return FAULTY

    def make(self, factory: Callable[..., Any], keys: Mapping[str, Any], path: str) -> Any:
        """Build a law, which checks its own ranges: those of the sound keys even if others are faulty."""
        faulty = {key: _STAND_INS.get(key, 1.0) for key, value in keys.items() if not is_sound(value)}
        try:
            made = factory(**{**keys, **faulty})
        except InputError as error:
            for key, _, message in (fault.partition(": ") for fault in error.args):
                if key not in faulty:
                    self.fault(child(path, key), message)
            return FAULTY
        return FAULTY if faulty else made

    def law(self, laws: Mapping[str, type], keys: Any, path: str) -> Any:
        """The law that a table states. The user's own law object passes as it is."""
        if not isinstance(keys, dict):
            return keys
        return self.make(laws[keys["law"]], {key: keys[key] for key in keys if key != "law"}, path)
