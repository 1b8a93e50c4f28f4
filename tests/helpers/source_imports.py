"""What a source file imports."""

import ast


def _executed(node):
    """Every node of a syntax tree, but those that only a type checker reads."""
    yield node
    for_checker = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_checker else ast.iter_child_nodes(node):
        yield from _executed(child)


def imports(path, at_run_time=False):
    walk = _executed if at_run_time else ast.walk
    for node in walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
