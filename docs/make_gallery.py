"""Run the examples and draw the gallery: `python docs/make_gallery.py [--missing] [NAME ...]`.

With names, only those pictures are drawn again. The page always lists every example.
"""

import argparse
from io import BytesIO
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

import vhi
from vhi.case.examples import example_names, example_text, example_title
from vhi.results.contact_table import touching, vectors
from vhi.results.figures.files import usual_names

DOCS = Path(__file__).parent
HEAD = """# Gallery

Run any of these with `vhi run NAME`; `vhi examples NAME` prints its case file.
[The published problems](problems.md) gives the sources.
Each picture shows the last time: the stress, any further field, and the contact tractions.
An impact that is over by then shows its history.
`python docs/make_gallery.py` makes this page from the examples.
It takes names to draw only some, and `--missing` to draw those without a picture.
"""
LIMIT = 2_000_000  # bytes in all, since every clone carries them
ASSEMBLY = "pin-joint-3d"  # the README shows it, as docs/assembly.webp


def panel(
    result: vhi.Result, name: str, size: tuple[float, float] | None = None, **look: object
) -> Image.Image:
    figure = result.plot(name, **look)
    figure.suptitle("")  # the page gives the title
    if size:
        figure.set_size_inches(*size)
    figure.savefig(data := BytesIO(), format="png", dpi=100, bbox_inches="tight")
    return Image.open(data)


def arranged(*rows: list[Image.Image]) -> Image.Image:
    """Rows of pictures, each in the middle of its place."""
    widths = [sum(image.width for image in row) for row in rows]
    heights = [max(image.height for image in row) for row in rows]
    whole = Image.new("RGB", (max(widths), sum(heights)), "white")
    for number, row in enumerate(rows):
        left = (whole.width - widths[number]) // 2
        for image in row:
            whole.paste(image, (left, sum(heights[:number]) + (heights[number] - image.height) // 2))
            left += image.width
    return whole


def zoom(result: vhi.Result) -> str | None:
    """To a contact zone that would be lost in the whole body."""
    zone = vectors(result.contact)[touching(result.contact)] if result.contact else []
    small = len(zone) > 1 and np.ptp(zone, axis=0).max() < np.ptp(result.points, axis=0).max() / 12
    return "contact" if small and result.points.shape[1] == 2 and not is_impact(result) else None


def bulk_of(result: vhi.Result) -> tuple[float, float] | None:
    """Limits for the colours, if a singular stress would leave them to a few cells."""
    stress = result.array("von_mises")
    most = float(np.quantile(stress, 0.9))
    return (0, most) if stress.max() > 3 * most else None


def is_impact(result: vhi.Result) -> bool:
    """Whether the body has left its contact again, so that the last time shows nothing of it."""
    peaks = [column for name, column in result.history.items() if name.endswith("_peak_pressure")]
    return "kinetic_energy" in result.history and any(peak.any() and not peak[-1] for peak in peaks)


def picture(result: vhi.Result) -> Image.Image:
    """The overview, or the stress beside a further field, above any contact tractions."""
    names, near = usual_names(result), zoom(result)
    plain = ("von_mises", "indicator", "internal_stress")
    further = [name for name in names if name in result.fields and name not in plain]
    if is_impact(result) and not further:
        return panel(result, "history")
    if not further:
        on_contact = [name for name in ("wear", "bond", *names) if name in result.contact]
        beside = [panel(result, name, zoom=near) for name in on_contact[:1]]
        return arranged([panel(result, "overview", zoom=near, limits=near and bulk_of(result)), *beside])
    rows = [[panel(result, name, zoom=near) for name in ("von_mises", further[0])]]
    if any(result.contact.get("pressure", ())):
        size = (13, 3.6) if "z" not in result.contact else None  # as wide as the two bodies above it
        rows.append([panel(result, "contact" if size else "pressure", size, zoom=near)])
    return arranged(*rows)


def assembly(result: vhi.Result) -> Image.Image:
    """Two bodies in 3D, beside the pressure on the curved surface between them."""
    return arranged(
        [
            panel(result, "von_mises", (6.4, 4.6), scale=1, view=(30, -125)),
            panel(result, "pressure", (4.8, 4.2)),
        ]
    )


def path_of(name: str) -> Path:
    return DOCS / "gallery" / f"{name}.webp"


def draw(name: str) -> None:
    with TemporaryDirectory() as folder:
        result = vhi.run(name, folder, quiet=True)
        picture(result).save(path_of(name), quality=80, method=6)
        if name == ASSEMBLY:
            assembly(result).save(DOCS / "assembly.webp", quality=90, method=6)
    print(f"{name}: {result.status}")


def fit(paths: list[Path], limit: int) -> None:
    """Make the largest file smaller, until all of them keep the limit."""
    while sum(path.stat().st_size for path in paths) >= limit:
        largest = max(paths, key=lambda path: path.stat().st_size)
        with Image.open(largest) as image:
            smaller = image.resize(
                (int(0.85 * image.width), int(0.85 * image.height)), Image.Resampling.LANCZOS
            )
        smaller.save(largest, quality=75, method=6)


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
    parser.add_argument("--missing", action="store_true", help="draw the examples that have no picture")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in example_names()]:
        parser.error(f"no such example: {', '.join(unknown)}; `vhi examples` lists them")
    names = options.names or ([] if options.missing else example_names())
    if options.missing:
        names += [name for name in example_names() if name not in names and not path_of(name).exists()]
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name in names:
        draw(name)
    fit(list((DOCS / "gallery").glob("*.webp")), LIMIT)
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main()
