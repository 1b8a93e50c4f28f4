"""The results, as rows of a Markdown table."""

import operator

_COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}


def heading(title: str) -> None:
    print(f"\n## {title}\n\n| | Measured | Target | Met |\n|---|---|---|---|", flush=True)


def fact(name: str, value: object) -> None:
    print(f"| {name} | {value} | | |", flush=True)


def figure(name: str, value: float, target: str = "") -> None:
    """`target` is a comparison and a number, such as ">= 10"."""
    verdict = ""
    if target:
        comparison, bound = target.split()
        verdict = "yes" if _COMPARISONS[comparison](value, float(bound)) else "**no**"
    print(f"| {name} | {value:{',.0f' if value >= 100 else '.3g'}} | {target} | {verdict} |", flush=True)
