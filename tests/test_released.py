"""A program written against a release keeps working.

`released.json` holds each released name: a function's parameters, a class's constructor and its
public members, and the values of a status. Add to it at a release, and never take from it.
"""

import dataclasses
import enum
import functools
import inspect
import json
from pathlib import Path

import pytest

import lifecycle_jax as lc

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


def find(name):
    def member(owner, part):
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        return next((f for f in fields if f.name == part), None) or getattr(owner, part)

    return functools.reduce(member, name.split("."), lc)


def parameters(function):
    """Each parameter as it is written, without its type: `a`, `b=1`, `*`, `**rest`."""
    listed = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in listed])
    words = [
        f"{p.name}={p.default.__name__}" if inspect.isfunction(p.default) else str(p)
        for p in bare.parameters.values()
    ]
    if keywords := [i for i, p in enumerate(listed) if p.kind is p.KEYWORD_ONLY]:
        words.insert(keywords[0], "*")
    return words


@pytest.mark.parametrize("owner", sorted({name.split(".")[0] for name in RELEASED}))
def test_released_names_keep_their_signatures(owner):
    for name, old in RELEASED.items():
        if name.split(".")[0] != owner:
            continue
        found = find(name)
        if isinstance(found, enum.Enum):
            assert found.value == old, name
        elif old is not None:
            # A parameter that was required may have gained a default.
            new = [x if x.split("=")[0] not in old else x.split("=")[0] for x in parameters(found)]
            by_position = [word for word in old[: [*old, "*"].index("*")] if word[0] != "*"]
            assert new[: len(by_position)] == by_position, name
            assert set(old) <= set(new), name
            added = [word for word in set(new) - set(old) if word[0] != "_"]
            assert all("=" in word or word[0] == "*" for word in added), name
