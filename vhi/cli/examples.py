"""List the examples, or print one's case file."""

import argparse

from vhi.cli.common import say

EXAMPLE = "vhi examples\nvhi examples hertz > my-case.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    parser.add_argument("name", metavar="NAME", nargs="?", help="the example to print")


def execute(options: argparse.Namespace) -> None:
    """Run the command."""
    from vhi.case.examples import example_names, example_text, example_title

    if options.name:
        say(example_text(options.name), end="")
        return
    names = example_names()
    width = max(map(len, names))
    say("\n".join(f"{name:<{width}}  {example_title(name)}" for name in names))
