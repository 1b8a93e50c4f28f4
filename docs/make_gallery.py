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
Each picture shows the last time: the stress and, where there are any, the damage and the contact tractions.
`python docs/make_gallery.py` makes this page from the examples, and takes names to draw only some.
"""


def panel(result: vhi.Result, name: str) -> Image.Image:
    figure = result.plot(name)
    figure.suptitle("")  # the page gives the title
    if name == "contact":
        figure.set_size_inches(13, 3.6)  # as wide as the two bodies above it
    figure.savefig(data := BytesIO(), format="png", dpi=100, bbox_inches="tight")
    return Image.open(data)


def picture(result: vhi.Result) -> Image.Image:
    """The overview or, with damage, the stress beside the damage, above any contact tractions."""
    if "damage" not in result.fields:
        return panel(result, "overview")
    stress, damage = panel(result, "von_mises"), panel(result, "damage")
    width, height = stress.width + damage.width, max(stress.height, damage.height)
    placed = [(stress, 0, 0), (damage, stress.width, 0)]
    if any(result.contact.get("pressure", ())):
        contact = panel(result, "contact")
        placed.append((contact, max(width - contact.width, 0) // 2, height))
        width, height = max(width, contact.width), height + contact.height
    whole = Image.new("RGB", (width, height), "white")
    for image, left, top in placed:
        whole.paste(image, (left, top))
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
