import json
from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from lifecycle_jax.cli.commands import app


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """The command line, in this process. An error that it does not catch fails the test."""

    def run(*arguments):
        result = CliRunner().invoke(app, [str(x) for x in arguments], catch_exceptions=False)
        return Ran(result.exit_code, result.stdout, result.stderr)

    return run
