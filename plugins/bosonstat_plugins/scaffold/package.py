"""Fills in the templates of a new plugin package."""

import importlib.util
import keyword
import re
import string
from importlib import metadata, resources
from pathlib import Path

import bosonstat as bs

KINDS = ("source", "step", "statistic")

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_LONGEST_NAME = 64


def write_package(directory: Path, kind: str) -> list[Path]:
    """Writes a package that is named after `directory`, and returns its files. Nothing is overwritten."""
    if directory.exists() and not (directory.is_dir() and not any(directory.iterdir())):
        raise bs.InputError(f"{directory} exists already; choose another NAME, or move it away")
    names = _names(directory.name)
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "job.toml": f"{kind}/job.toml",
        f"src/{names['module']}/__init__.py": f"{kind}/module.py",
        f"tests/test_{names['module']}.py": f"{kind}/test.py",
    }
    templates = resources.files(__package__) / "templates"
    for target, template in files.items():
        text = string.Template(templates.joinpath(f"{template}.txt").read_text(encoding="utf-8"))
        (directory / target).parent.mkdir(parents=True, exist_ok=True)
        (directory / target).write_text(text.substitute(names, kind=kind), encoding="utf-8")
    return [directory / target for target in files]


def _names(name: str) -> dict[str, str]:
    """The names of the distribution, its module and its class, if all are free."""
    words = re.split("[-_]", name)
    own = words[1:] if words[0].lower() == "bosonstat" else words
    if not (_NAME.fullmatch(name) and len(name) <= _LONGEST_NAME and own and own[0][0].isalpha()):
        raise bs.InputError(
            f"NAME must be words of letters and digits joined by - or _, such as my-state, but is {name!r:.80}"
        )
    module, cls = "_".join(words).lower(), "".join(word[0].upper() + word[1:] for word in own)
    # A directory of that name in the working directory counts as a namespace package, which hides nothing.
    found = importlib.util.find_spec(module)
    if keyword.iskeyword(module) or keyword.iskeyword(cls) or (found is not None and found.origin is not None):
        raise bs.InputError(f"NAME {name!r} is taken by Python or by an installed module; try my-{name}")
    if cls in dir(bs) or module in metadata.entry_points(group="bosonstat").names:
        raise bs.InputError(f"NAME {name!r} is taken by bosonstat or by one of its plugins; try my-{name}")
    return {"name": name, "module": module, "Class": cls}
