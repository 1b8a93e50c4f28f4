"""A field of a record is the whole declaration of a key."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from vhi.case.reading import Reading
from vhi.case.registry import PAPER_ESTIMATORS
from vhi.case.schema.records import built, table_of
from vhi.core.keys import Key
from vhi.core.values import Value
from vhi.estimators.published import PUBLISHED
from vhi.laws.checks import not_negative, require


@dataclass(frozen=True)
class Film:
    coefficient: float
    ambient: Value = 0.0

    def __post_init__(self):
        require(not_negative("coefficient", self.coefficient))


@dataclass(frozen=True)
class Wall:
    order: Annotated[int, Key("The degree", least=1, most=2)] = 1
    film: Annotated[Film | None, Key("Convection")] = None


def read(written):
    reading = Reading("case", Path(), {})
    table = table_of(Wall)
    return built(reading, table, reading.read(table, written, "wall"), "wall"), reading.faults


def test_fields_give_types_defaults_and_nested_records():
    assert read({"Film": {"coefficient": "1/2"}}) == (Wall(1, Film(0.5, 0.0)), [])


def test_fields_give_ranges():
    _, faults = read({"order": 3, "film": {"coefficient": -1}})
    assert [fault.split(": ")[1] for fault in faults] == ["wall.order", "wall.film.coefficient"]


def test_a_model_may_name_exactly_the_published_estimators():
    assert tuple(PUBLISHED) == PAPER_ESTIMATORS
