"""The geometry of contact between bodies: what covers what, the dual mortar weights, and the gaps."""

from vhi.contact.pairing.pair import Pairing, pair
from vhi.contact.pairing.rows import Rows, Shares

__all__ = ["Pairing", "Rows", "Shares", "pair"]
