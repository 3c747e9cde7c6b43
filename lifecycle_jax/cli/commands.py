"""The commands and their arguments."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from .. import study as studies
from ..study.output.writing import abandon
from .console import (
    NO_SOLUTION,
    exit_codes,
    progress_bar,
    progress_line,
    quoted,
    say,
    warn,
)
from .running import OWN_PROCESS, load, run
from .runtime import configure_jax
from .signals import BEFORE_STOPPING, scratch_folder

BEFORE_STOPPING.append(abandon)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or a name from `lifecycle-jax list`.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write tables, figures, a report and a record.")
]
Full = Annotated[bool, typer.Option("--full", help="Print long tables whole.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change the study: household.gamma=0.4."),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(version("lifecycle-jax"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve, differentiate and calibrate the household life-cycle problem.

    Exit status: 0 done, 1 no solution or no convergence, 2 bad input.
    """


@app.command()
def solve(
    context: typer.Context,
    study: StudyName,
    as_json: AsJson = False,
    out: Out = None,
    full: Full = False,
    settings: Settings = None,
) -> None:
    """Solve a study, print the solution and save its picture."""
    run(context, study, as_json, out, full, settings)


@app.command()
def calibrate(
    context: typer.Context,
    study: StudyName,
    as_json: AsJson = False,
    out: Out = None,
    full: Full = False,
    settings: Settings = None,
) -> None:
    """Fit a study to its targets, and plot model against data."""
    record = run(context, study, as_json, out, full, settings, solution=out is not None)
    if not record.summary["converged"]:
        raise typer.Exit(NO_SOLUTION)


@app.command()
def elasticities(
    context: typer.Context,
    study: StudyName,
    wrt: Annotated[
        list[str] | None, typer.Option(metavar="INPUT", help="An input to vary. May be repeated.")
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    full: Full = False,
    settings: Settings = None,
) -> None:
    """Print and plot a study's elasticities and marginal propensities."""
    run(context, study, as_json, out, full, settings, wrt=wrt)


@app.command()
def compare(
    context: typer.Context,
    study: StudyName,
    wrt: Annotated[
        list[str] | None,
        typer.Option(metavar="INPUT", help="Differentiate the headline numbers. May be repeated."),
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    full: Full = False,
    settings: Settings = None,
) -> None:
    """Solve a study's reforms against one baseline, and set them side by side."""
    run(context, study, as_json, out, full, settings, wrt=wrt)


@app.command()
def batch(
    context: typer.Context,
    study: StudyName,
    households: Annotated[
        str, typer.Argument(metavar="HOUSEHOLDS", help="A table whose columns replace values.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet file.")
    ],
    paths: Annotated[bool, typer.Option("--paths", help="Write the paths by age too.")] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column that is not an input.")
    ] = None,
    allow_blank: Annotated[
        bool, typer.Option("--allow-blank", help="Count rows with a blank as invalid, and go on.")
    ] = False,
    read: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How to read the table: decimal=, or sheet=2."),
    ] = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Solve a table with a row for each household, however long."""
    with exit_codes():
        loaded = load(context, study, settings)
        from ..study.files.document import source_of

        source = source_of(households, read or ())
        with progress_bar() as progress, scratch_folder():
            options = {"paths": paths, "ignore": ignore or (), "allow_blank": allow_blank}
            report = studies.batch(loaded, source, out, **options, progress=progress)
    failed = sum(report.failures.values())
    if as_json:
        say(json.dumps({**report._asdict(), "failed": failed}))
    else:
        kinds = ", ".join(f"{count:,} {name}" for name, count in report.failures.items())
        solved = f"Solved {report.households - failed:,} of {report.households:,} households"
        say(f"{solved}; {failed:,} failed{f' ({kinds})' * bool(failed)}.\nSaved {out}")
    warn(report.warnings)
    if failed == report.households:
        raise typer.Exit(NO_SOLUTION)


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    template: Annotated[str, typer.Option("--from", metavar="STUDY", help="What to copy.")] = "us",
) -> None:
    """Write a commented study and its data, to edit."""
    with exit_codes():
        path = studies.new(folder, template)
    say(f"Saved {path}\nEdit it, and run: lifecycle-jax solve {quoted(path)}")


@app.command("list")
def list_studies() -> None:
    """Name the studies that ship with the package."""
    titles = studies.shipped()
    for name, title in titles.items():
        say(f"{name:<{max(map(len, titles))}}  {title}")


@app.command("check-device")
def check_device(
    context: typer.Context,
    households: Annotated[
        int, typer.Option(min=1, help="How many to solve at once. A GPU can take a million.")
    ] = 65_536,
    as_json: AsJson = False,
) -> None:
    """Check results and measure speed on your GPU, or whatever device JAX finds."""
    if context.obj is OWN_PROCESS:
        configure_jax()
    import jax

    from ..base.display import Table
    from ..study.commands import device

    with exit_codes(), progress_line():
        rows = list(device.check_device(households))
    name = f"{jax.device_count()} x {jax.devices()[0].device_kind}, JAX {jax.__version__}"
    columns = dict(zip(device.Measured._fields, zip(*rows, strict=True), strict=True))
    limits = " and ".join(f"{x:g} in {name}" for name, x in device.TOLERANCES.items())
    note = f"A gap is to the CPU's result in float64, and may be {limits}."
    if as_json:
        checks = [x._asdict() | {"gap": x.gap if math.isfinite(x.gap) else None} for x in rows]
        say(json.dumps({"device": name, "checks": checks}))
    else:
        say(Table(name, columns, [note]).text())
    if not all(columns["ok"]):
        raise typer.Exit(NO_SOLUTION)
