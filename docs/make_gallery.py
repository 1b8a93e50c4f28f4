"""Run the examples and draw the gallery: `python docs/make_gallery.py [NAME ...]`.

With names, only those pictures are drawn again. The page always lists every example.
"""

import argparse
from io import BytesIO
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import vhi
from vhi.case.examples import example_names, example_text, example_title

DOCS = Path(__file__).parent
HEAD = """# Gallery

Run any of these with `vhi run NAME`; `vhi examples NAME` prints its case file.
[The published problems](problems.md) gives the sources.
Each picture shows the last time: the stress, the contact tractions and, where there is any, the damage.
`python docs/make_gallery.py` makes this page from the examples, and takes names to draw only some.
"""


def picture(result: vhi.Result) -> Image.Image:
    """The overview, with the damage beside it."""
    figures = [result.plot(name) for name in ("overview", "damage") if name in ("overview", *result.fields)]
    panels = []
    for figure in figures:
        figure.suptitle("")  # the page gives the title
        figure.savefig(data := BytesIO(), format="png", dpi=100, bbox_inches="tight")
        panels.append(Image.open(data))
    size = sum(panel.width for panel in panels), max(panel.height for panel in panels)
    whole, left = Image.new("RGB", size, "white"), 0
    for panel in panels:
        whole.paste(panel, (left, 0))
        left += panel.width
    return whole


def draw(name: str) -> None:
    with TemporaryDirectory() as folder:
        result = vhi.run(name, folder, quiet=True)
        picture(result).save(DOCS / "gallery" / f"{name}.webp", quality=85, method=6)
    print(f"{name}: {result.status}")


def section(name: str) -> str:
    comment = takewhile(lambda line: line.startswith("#"), example_text(name).splitlines())
    source = "\n".join(line.removeprefix("#").strip() for line in comment)
    title = example_title(name)
    return f"## `{name}`\n\n**{title}.**\n{source}\n\n![{title}](gallery/{name}.webp)\n"


def page() -> str:
    return "\n".join([HEAD, *map(section, example_names())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    names = parser.parse_args().names or example_names()
    if unknown := [name for name in names if name not in example_names()]:
        parser.error(f"no such example: {', '.join(unknown)}; `vhi examples` lists them")
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name in names:
        draw(name)
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main()
