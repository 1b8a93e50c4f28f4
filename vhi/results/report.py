"""The short account of a run, as text and as HTML."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

type Summary = Mapping[str, Any]


def printable(text: object) -> str:
    """One line, with no control characters for a terminal to obey."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def heading(summary: Summary) -> str:
    return printable(summary.get("title") or summary.get("model") or "")


def _number(value: Any, digits: int = 6) -> str:
    if isinstance(value, list | tuple):
        return "(" + ", ".join(_number(item, digits) for item in value) + ")"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return f"{value:,}" if isinstance(value, int) else "undefined" if value is None else str(value)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listed(values: Summary, digits: int = 6) -> str:
    return ", ".join(f"{name} {_number(value, digits)}" for name, value in values.items())


def _picked(values: Summary, **labels: str) -> str:
    return _listed({label: values[key] for key, label in labels.items() if key in values})


def _solver(summary: Summary) -> str:
    parts = [str(summary["solver"])] if "solver" in summary else []
    if "ranks" in summary:
        parts.append(f"on {_counted(summary['ranks'], 'rank')}")
    if (seconds := summary.get("timings", {}).get("total")) is not None:
        parts.append(f"in {seconds:.1f} s")
    return " ".join(parts)


def _steps(summary: Summary) -> str:
    parts = [f"{summary['steps']:,}, to t = {_number(summary.get('time'))}"]
    if halved := summary.get("halved_steps"):
        parts.append(f"{halved:,} halved")
    if fallbacks := summary.get("fallback_steps"):
        parts.append(f"{fallbacks:,} needed a fallback")
    return "; ".join(parts)


def _entries(entries: Mapping[str, Summary]) -> Iterator[tuple[str, str]]:
    """What each entry exerts on the body, and under it the state of its contact."""
    forces, moments = _vectors(entries, "force_"), _vectors(entries, "moment_")
    for name, values in entries.items():
        moment = moments[name] if len(moments[name]) > 1 else moments[name][0]
        yield printable(name), _listed({"force": forces[name], "moment": moment})
        yield "", _picked(values, area="contact area", stick_area="stick area", peak_pressure="peak pressure")


def _vectors(entries: Mapping[str, Summary], prefix: str) -> dict[str, list[float | None]]:
    """Each entry's components, with 0 for those below the default tolerance beside the largest of all."""
    vectors = {
        name: [value for key, value in values.items() if key.startswith(prefix)]
        for name, values in entries.items()
    }
    noise = 1e-9 * max((abs(value or 0) for vector in vectors.values() for value in vector), default=0)
    return {
        name: [0.0 if value is not None and abs(value) <= noise else value for value in vector]
        for name, vector in vectors.items()
    }


def _meaning_of_estimate(estimators: Summary) -> Iterator[str]:
    if (relative := estimators.get("relative")) is not None:
        percent = f"{100 * relative:.3g} %"
        yield f"the relative {percent} is for stress and strain over the whole body, in the energy norm;"
        yield "forces and displacements are often far more accurate, and `vhi study` gives their error bars"


def _rows(summary: Summary, folder: Path | None) -> Iterator[tuple[str, str]]:
    final = summary.get("final", {})
    yield "status", summary.get("status", "")
    yield "reason", summary.get("message", "")
    yield "model", summary.get("model", "")
    yield "unknowns", _number(summary.get("dofs", ""))
    if "steps" in summary:
        yield "steps", _steps(summary)
    yield "solver", _solver(summary)
    yield "iterations", _listed(summary.get("iterations", {}))
    yield "L2 norms", _picked(final, strain_norm="strain", stress_norm="stress")
    for number, probe in enumerate(final.get("probes", ())):
        yield f"probe {number}", f"u = {_number(list(probe), 8)}"
    yield from _entries(summary.get("entries", {}))
    yield "nodes at limit", _number(final.get("nodes_at_limit", ""))
    yield "damage", _picked(final, damage_min="minimum", damage_integral="integral")
    yield "estimators", _listed(summary.get("estimators", {}), 3)
    yield from (("", line) for line in _meaning_of_estimate(summary.get("estimators", {})))
    yield "paper estimators", _listed(summary.get("paper_estimators", {}), 3)
    if cycles := summary.get("adapt"):
        sizes = f"{_number(cycles[0]['dofs'])} to {_number(cycles[-1]['dofs'])} unknowns"
        yield "adaptivity", f"{_counted(len(cycles), 'cycle')}, {sizes}"
    yield "errors", _listed(summary.get("error", {}), 3)
    for note in summary.get("notes", ()):
        yield "note", note
    for warning in summary.get("warnings", ()):
        yield "warning", warning
    yield "results", str(folder or "")


def _table(summary: Summary, folder: Path | None) -> list[tuple[str, str]]:
    return [(label, printable(text)) for label, text in _rows(summary, folder) if text]


def as_text(summary: Summary, folder: Path | None) -> str:
    rows = _table(summary, folder)
    width = max((len(label) for label, _ in rows), default=0)
    return "\n".join([heading(summary) or "Result", *(f"  {label:<{width}}  {text}" for label, text in rows)])


def as_html(summary: Summary, folder: Path | None) -> str:
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in _table(summary, folder)
    )
    # The classes keep MathJax from reading a title's dollar signs as mathematics.
    table = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{table}<caption {left}><b>{escape(heading(summary))}</b></caption>{''.join(rows)}</table>"
