"""One spelling for keys and choices, and the nearest valid one for a slip."""

import re
import reprlib
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"), "-")
DECIMAL_COMMA = "write decimals with a point, not a decimal comma, and no thousands separator"


def canonical(word: object) -> str:
    """Lower case with underscores. A trailing one goes, so that Python can write `lambda_`."""
    letters = unicodedata.normalize("NFKC", str(word)).translate(MINUS_SIGNS).strip().lower()
    return re.sub(r"[\s_-]+", "_", letters).rstrip("_")


def most_alike(word: str, valid: Iterable[str], likeness: float) -> str | None:
    """The valid word most like this one, if difflib's ratio for the two reaches `likeness` (0 to 1)."""
    return next(iter(get_close_matches(word[:100], list(valid), n=1, cutoff=likeness)), None)


def nearest(word: str, valid: Iterable[str]) -> str | None:
    """The valid word that this one misspells or abbreviates, if any."""
    valid = list(valid)
    begun = (name for name in valid if min(len(name), len(word)) > 2 and name.startswith(word))
    return most_alike(word, valid, 0.7) or next(begun, None)


def did_you_mean(close: str | None, otherwise: str) -> str:
    """The fix that ends a message: the word that was probably meant or, without one, other advice."""
    return f"did you mean {close!r}?" if close else otherwise


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The fix for a word that is not valid: the nearest one, or else all of them."""
    valid = list(valid)
    return did_you_mean(nearest(word, valid), f"use one of {', '.join(valid)}")


def shown(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, bool):
        return str(value).lower()
    return "a table" if isinstance(value, dict) else reprlib.Repr(maxstring=60, maxother=60).repr(value)
