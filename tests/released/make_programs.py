"""Write `programs/` from the released commit. Run it in a checkout, with the Python of that release."""

import inspect
import json
import re
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import vhi

COMMIT = "d9eedec"
HERE = Path(__file__).parent
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMANDS = ("run", "check", "examples", "plot", "study", "scale")


def output(*command):
    return subprocess.run(command, cwd=HERE, capture_output=True, check=True, encoding="utf-8").stdout


def released(path):
    return output("git", "show", f"{COMMIT}:{path}")


def files(folder, suffix):
    paths = output("git", "ls-tree", "--full-tree", "--name-only", COMMIT, f"{folder}/").split()
    return [Path(path) for path in paths if path.endswith(suffix)]


def write(path, text):
    target = HERE / "programs" / path
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")


def write_page(page):
    """Its Python snippets as one script, beside the files that it tells the reader to save."""
    snippets = FENCED.findall(released(page))
    folder = Path("manual", page.stem.lower())
    if python := [text for language, text in snippets if language == "python"]:
        write(folder / "snippets.py", "\n".join(python))
    for language, text in snippets:
        if named := re.match(r"(?:#|//) ([\w-]+\.\w+)\n", text):
            write(folder / named[1], text)
        elif language == "toml" and text.startswith("model"):
            write(folder / "case.toml", text)


def signature(function):
    """As text, without annotations."""
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def public_names():
    """Each dotted name with its signature, or None if users do not call it."""
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", released("docs/api.md")))))
    names = {}
    for name in vhi.__all__:
        value = getattr(vhi, name)
        made_by_vhi = name in ("Result", "Step", "FlowState", "Expr")
        called = inspect.isfunction(value) or inspect.isfunction(value.__init__)
        protocol = name.endswith("Law")
        names[name] = signature(value) if called and not (made_by_vhi or protocol) else None
        if name in ("Case", "Model", "Result", "Simulation", "Step"):
            for member in sorted(documented & set(dir(value))):
                method = getattr(value, member)
                names[f"{name}.{member}"] = signature(method) if callable(method) else None
    return names


def flags(command):
    text = output(sys.executable, "-m", "vhi", command, "--help")
    return sorted(set(re.findall(r"(?:^  |, )(--?[a-z][\w-]*)", text, re.MULTILINE)))


if __name__ == "__main__":
    for page in [Path("README.md"), *files("docs", ".md")]:
        write_page(page)
    for path in files("tests/extension", ".py"):
        write(Path("extension", path.name), released(path))
    for path in files("models/examples", ".toml"):
        write(Path("examples", path.name), released(path))
    interface = {
        "names": public_names(),
        "models": {entry.name: entry.value for entry in entry_points(group="vhi.models")},
        "flags": {command: flags(command) for command in COMMANDS},
    }
    write("interface.json", json.dumps(interface, indent=1) + "\n")
