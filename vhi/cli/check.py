"""Validate a case without solving it."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from vhi.cli.common import add_case, load_case, load_libraries, say

EXAMPLE = "vhi check barboteu-layer --set 'mesh.cells=[32,16]'"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add_case(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    load_libraries()
    from vhi.running.check import check

    findings = check(load_case(options))
    say(json.dumps(findings, indent=1) if options.json else "\n".join(_lines(findings)))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    def line(label: str, text: object) -> str:
        return f"{label:<18}{text}"

    def number(key: str, otherwise: str) -> str:
        return line(key, otherwise if found[key] is None else f"{found[key]:.4g}")

    yield line("model", f"{found['model']}, {found['dimension']}D, solved by {found['solver']}")
    sizes = ("cells", "nodes", "dofs", "contact_nodes", "steps")
    yield line("size", ", ".join(f"{found[key]:,} {key.replace('_', ' ')}" for key in sizes))
    measure = "length" if found["dimension"] == 2 else "area"
    for kind, counted in (("boundary", "facets"), ("support", "nodes"), ("region", "cells")):
        for index, entry in enumerate(found[kind]):
            text = f"{entry[counted]:,} {counted}" + "".join(f", on {name}" for name in entry["on"])
            if kind == "boundary":
                text += f", of {measure} {entry['size']:.6g}: {', '.join(entry['conditions'])}"
            yield line(f"{kind}[{index}]", text)
    for pair in found["pairs"]:
        yield line(
            f"pair {pair['boundary']}",
            f"against {', '.join(map(str, pair['against']))}: covered {measure} {pair['covered_area']:.6g}"
            f" of {pair['area']:.6g}, smallest gap {pair['smallest_gap']:.4g},"
            f" largest gap {pair['largest_gap']:.4g}",
        )
    yield number("uniqueness_ratio", "undefined")
    yield number("step_ratio", "infinite")
    yield number("stable_step", "any")
    yield from (f"note: {note}" for note in found["notes"])
    yield from (f"warning: {warning}" for warning in found["warnings"])
