"""From a study's text, and settings on the command line, to a checked document."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ...base.errors import StudyError, suggest
from ...tables import Source, decode
from .. import limits
from ..output.record import read_document
from .nesting import parse_toml, shallow
from .schema import StudyFile

Model = TypeVar("Model", bound=BaseModel)

_SYNTAX_HINTS = {
    r"[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes (") in place of curly ones.',
    r'"[^"]*\\': "Write a Windows path with / in place of \\, or in 'single quotes'.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.03.",
    r"\d\s*%": "Write a share in place of a percentage: 0.03 for 3%.",
    r"[=\[,]\s*-?\.\d": "Put a 0 before the point, as in 0.03.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[A-Za-z]": 'Put text in "quotes".',
}
_PROBLEMS = {
    "missing": "this key is needed. Add it.",
    "float_type": "{found} is not a number.",
    "int_type": "{found} is not a whole number.",
    "bool_type": "{found} is neither true nor false.",
    "string_type": '{found} is not text. Put it in "quotes".',
    "list_type": "{found} is not a list. Write [a, b], or for a table that may repeat, [[{key}]].",
    "tuple_type": "{found} is not a pair, such as [21, 64].",
    "dict_type": "{found} is not a table. Write [{key}] on a line of its own, and keys below it.",
}
_PROBLEMS["model_type"] = _PROBLEMS["dict_type"]


def read(path: Path, notes: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A study file's content, or a record's resolved study and summary. Adds to `notes`."""
    if path.suffix.lower() == ".json":
        summary = (record := read_document(path)).get("summary")
        return shallow(record["study"]), summary if type(summary) is dict else {}
    if (size := path.stat().st_size) > limits.STUDY_BYTES:
        raise StudyError(
            f"it has {size:,} bytes, and the limit for a study is {limits.STUDY_BYTES:,}. Keep "
            "long lists in a table, and name its file.",
            file=path.name,
        )
    guesses: list[str] = []
    text = decode(data := path.read_bytes(), path.name, guesses.append).replace("\u00a0", " ")
    try:
        content = parse_toml(text)
    except StudyError:
        raise
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
        hint = next(hints, "For a study to start from, run: lifecycle-jax new DIR")
        shown = f" in {line!r:.100}" if line else ""
        raise StudyError(f"this is not TOML: {error}{shown}. {hint}", file=path.name) from None
    if not (values := repr(content)).isascii():  # in a comment, a misread letter does no harm
        notes += guesses
    if "\ufffd" in values and "\ufffd".encode() not in data:
        lines = enumerate(text.split("\n"), start=1)
        damaged = (i for i, line in lines if "\ufffd" in line and not line.lstrip().startswith("#"))
        problem = "a byte here is no character. Type the line again, and save the file as UTF-8."
        raise StudyError(problem, file=path.name, row=next(damaged, None))
    return content, {}


def apply_settings(document: dict[str, Any], settings: Iterable[str], folder: Path) -> None:
    """Change `document` by settings such as `household.gamma=0.4` or `target.1.ages=[25,54]`."""
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        *parents, last = parts = key.split(".")
        if not (equals and text and all(parts)):
            raise StudyError(f"--set {setting!r} is not of the form household.gamma=0.4.")
        if not parents and last not in StudyFile.model_fields:
            tables = [k for k, x in document.items() if isinstance(x, dict) and last in x]
            table = next(iter(tables), "household")
            raise StudyError(f"--set {setting!r} names no table. Did you mean {table}.{setting}?")
        limits.at_most(limits.DEPTH, len(parts), "parts in the key of a --set")
        node: Any = document
        for part in parents:
            index = _index(node, part, setting)
            node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]
        node[_index(node, last, setting)] = _with_files_found(last, _parse(text), folder)
        shallow(document)


def _with_files_found(key: str, value: Any, folder: Path) -> Any:
    """A file that a setting names is the one in the current folder, if the study's has none."""
    if isinstance(value, dict):
        return {name: _with_files_found(name, x, folder) for name, x in value.items()}
    if isinstance(value, list):
        return [_with_files_found(key, x, folder) for x in value]
    is_here = key == "file" and isinstance(value, str) and os.path.exists(value)
    return os.path.abspath(value) if is_here and not os.path.exists(folder / value) else value


def source_of(file: str, settings: Iterable[str]) -> Source:
    """A table, to be read with settings such as `decimal=,` or `where.Year=2017`."""
    options: dict[str, Any] = {"file": file}
    for setting in settings:
        key, _, text = setting.partition("=")
        name, _, column = key.strip().partition(".")
        if name not in (known := Source.model_fields.keys() - {"file"}):
            raise StudyError(f"--read has no key {name!r}. {suggest(name, sorted(known))}")
        value = _parse(text)
        options[name] = {**options.get(name, {}), column: value} if name == "where" else value
    return validate(Source, options, "--read")


def _index(node: Any, part: str, setting: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise StudyError(f"--set {setting!r}: {node!r:.40} is not a table, so it has no {part!r}.")
    names = [item.get("name") if isinstance(item, dict) else None for item in node]
    if part in names:
        return names.index(part)
    if not (part.isdecimal() and 1 <= int(part) <= len(node)):
        raise StudyError(f"--set {setting!r}: put a number from 1 to {len(node)} for {part!r}.")
    return int(part) - 1


def _parse(text: str) -> Any:
    """A TOML value. A shell strips quotes, so what is not TOML is text, or a list of it."""
    try:
        return parse_toml(f"value = {text}")["value"]
    except StudyError:
        raise
    except ValueError:
        if re.fullmatch(r"\[[\w.,\s]*\]", text):
            return [word.strip() for word in text[1:-1].split(",")]
        return text


def validate(schema: type[Model], data: Any, *place: str | int) -> Model:
    """`data` as a `schema`, or an error that names the key. `place` is where `data` stands."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
    keys = [*place, *first["loc"]]
    found = f"{first['input']!r:.60}"
    if first["type"] == "value_error":
        problem = first["msg"].removeprefix("Value error, ")
    elif first["type"] in _PROBLEMS:
        problem = _PROBLEMS[first["type"]].format(found=found, key=name_key(*keys[-1:]))
    else:
        problem = f"{found} will not do. {first['msg'].replace(' after validation', '')}."
    if percent := re.fullmatch(r"'(-?\d+(?:\.\d+)?) ?%'", found):
        problem += f" For that percentage, write {float(percent[1]) / 100:g}."
    raise StudyError(f"{name_key(*keys)}: {problem}" if keys else problem)


def name_key(*keys: str | int) -> str:
    """A place in a study as `--set` writes it, with lists counted from 1."""
    return ".".join(str(key + 1) if isinstance(key, int) else key for key in keys)
