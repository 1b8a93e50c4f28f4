"""The results, as rows of a Markdown table."""


def heading(title: str) -> None:
    print(f"\n## {title}\n\n| | Measured |\n|---|---|", flush=True)


def fact(name: str, value: object) -> None:
    print(f"| {name} | {value} |", flush=True)


def figure(name: str, value: float) -> None:
    fact(name, f"{value:,.0f}" if value >= 100 else f"{value:.3g}")
