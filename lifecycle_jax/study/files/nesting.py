"""Refusing a document whose shape alone would exhaust the parser's memory, or the stack."""

import re
import tomllib
from typing import Any

from ...base.errors import StudyError
from .. import limits

# Each form of string may be left open, so that no part of the text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^"\\]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.S,
)
_LONG_KEY = re.compile(rf"\.(?:[ \t]*+[\w-]++[ \t]*+\.){{{limits.DEPTH}}}")
_KEY_OR_HEADER = re.compile(r"=|^[ \t]*+\[", re.M)
_TOO_DEEP = (
    f"its keys or lists nest more than {limits.DEPTH} deep, as no study's do. For a study to "
    "start from, run: lifecycle-jax new DIR"
)


def parse_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose memory grows with the square of the number of parts in a key."""
    bare = _STRING_OR_COMMENT.sub("s", text)
    if _LONG_KEY.search(bare):
        raise StudyError(_TOO_DEEP)
    limits.at_most(limits.KEYS, sum(1 for _ in _KEY_OR_HEADER.finditer(bare)), "keys")
    try:
        return shallow(tomllib.loads(text))
    except RecursionError:
        raise StudyError(_TOO_DEEP) from None


def shallow(document: dict[str, Any]) -> dict[str, Any]:
    """`document`, unless its tables and lists nest too deep."""
    level: list[Any] = [document]
    for _ in range(limits.DEPTH):
        inside = (x.values() if isinstance(x, dict) else x for x in level)
        level = [x for values in inside for x in values if isinstance(x, dict | list)]
    if level:
        raise StudyError(_TOO_DEEP)
    return document
