"""Finding a study, and copying one of those that ship with the package."""

import glob
import os
import re
import tomllib
from pathlib import Path

from ...base.errors import StudyError, suggest
from ..output.writing import write_all

_PACKAGE = Path(__file__).parents[2]
_OWN_NAME = "study.toml"


def _folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "calibration"
    return inside if inside.is_dir() else _PACKAGE.parent / "calibration"


def shipped() -> dict[str, str]:
    """The title of each study that ships with the package, by name."""
    paths = sorted(_folder().glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in paths}


def locate(study: str | os.PathLike[str]) -> Path:
    """The file meant by a path, by a folder that `new` made, or by a shipped study's name."""
    path = Path(os.path.expanduser(study))
    for candidate in (path, path / _OWN_NAME):
        if os.path.isfile(candidate):
            return candidate
    names = list(shipped())
    if os.fspath(study) in names:
        return _folder() / f"{study}.toml"
    nearby = glob.glob(os.path.join(glob.escape(os.path.dirname(path)), "*.toml"))
    hint = suggest(os.fspath(study), nearby + names)
    raise StudyError(f"there is no such study file, nor a shipped study. {hint}", file=str(study))


def new(folder: str | os.PathLike[str], template: str = "us") -> Path:
    """Copy a shipped study and its data into `folder`, to edit. No file is ever replaced."""
    if template not in (names := shipped()):
        raise StudyError(f"There is no shipped study {template!r}. {suggest(template, names)}")
    folder = os.path.expanduser(folder)
    text = (_folder() / f"{template}.toml").read_text("utf-8")
    named = set(re.findall(r'file = "([^"]+)"', text))
    data = [path for path in _folder().iterdir() if path.name in named]
    files = {path.name: path.read_bytes() for path in data + [_folder() / "SOURCES.md"] * any(data)}
    files[_OWN_NAME] = text.encode()
    for name in sorted(files, key=lambda name: name != _OWN_NAME):
        if os.path.lexists(existing := Path(folder, name)):
            raise StudyError("it exists already. Name a new folder.", file=str(existing))
    return write_all(Path(folder), files)[-1]
