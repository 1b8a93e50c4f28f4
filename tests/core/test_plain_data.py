"""`plain_data` compares, hashes and prints as a frozen dataclass does."""

from dataclasses import replace

from vhi.core.plain_data import plain_data


@plain_data
class Span:
    start: float
    end: float = 1.0


@plain_data
class Named(Span):
    name: str = ""


def test_records_are_equal_by_class_and_values():
    assert {Span(0), Span(0, 1.0), replace(Span(0), end=2), Named(0)} == {Span(0), Span(0, 2), Named(0)}
    assert Span(0) != Named(0) != Named(0, name="a")
    assert repr(Named(0, name="a")) == "Named(start=0, end=1.0, name='a')"
