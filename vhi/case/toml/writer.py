"""A normalised case as TOML, laid out as people write it: vectors and laws on one line each."""

import tomli_w

_WIDTH = 100


def as_toml(keys: dict[str, object]) -> str:
    """The text of a case file: single values first, and then the tables."""
    top = {}
    tables = []
    for name, value in keys.items():
        if isinstance(value, dict):
            tables.append(f"[{name}]\n{_lines(value)}")
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            tables += [f"[[{name}]]\n{_lines(entry)}" for entry in value]
        else:
            top[name] = value
    return "\n".join([_lines(top), *tables])


def _lines(table: dict[str, object]) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in table.items())


def _pair(key: str, value: object) -> str:
    return f"{tomli_w.dumps({key: 0}).removesuffix('0\n')}{_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if not isinstance(value, list):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
    items = [_inline(item) for item in value]
    if sum(len(item) + 2 for item in items) <= _WIDTH:
        return f"[{', '.join(items)}]"
    return f"[\n{''.join(f'    {item},\n' for item in items)}]"
