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
    for kind, counted in (("boundary", "facets"), ("support", "nodes"), ("region", "cells")):
        for index, entry in enumerate(found[kind]):
            text = f"{entry[counted]:,} {counted}" + "".join(f", on {name}" for name in entry["on"])
            if kind == "boundary":
                measure = "length" if found["dimension"] == 2 else "area"
                text += f", of {measure} {entry['size']:.6g}: {', '.join(entry['conditions'])}"
            yield line(f"{kind}[{index}]", text)
    yield number("uniqueness_ratio", "undefined")
    yield number("step_ratio", "infinite")
    yield number("stable_step", "any")
    yield from (f"note: {note}" for note in found["notes"])
    yield from (f"warning: {warning}" for warning in found["warnings"])
