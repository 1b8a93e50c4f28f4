"""What a field of a record says about itself as a key of a case.

    max_dofs: Annotated[int, Key("Never refine past this many unknowns", least=1)] = 1_000_000

declares the key's name, type, help, range and default. A field with no default is a required key.
vhi/case/schema/records.py reads these declarations, and lists the types that it knows.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Key:
    """The help and the range of a key."""

    help: str
    positive: bool = False  # of a float
    least: int = 0  # of an int
    most: float = 1e15  # of an int; a float holds every whole number up to here
    choices: tuple[str, ...] = ()  # of a str
    example: str = "[[...], ...]"  # of a list: how to write it, for messages
