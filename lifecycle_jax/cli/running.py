"""Running a study: setting the process up for it, and printing and saving what is found."""

import gc
import shutil
from pathlib import Path

import typer

from .. import study as studies
from .console import (
    collected,
    exit_codes,
    progress_line,
    say,
    warn,
)
from .runtime import configure_jax, set_default

OWN_PROCESS = object()
"""What `main` passes as the context's `obj`."""

_WIDTH = 100  # where there is no terminal to ask
_CUT = "Some rows or columns are left out: --full prints them, and --out DIR saves them."


def load(context: typer.Context, name: str, settings: list[str] | None) -> "studies.Study":
    """The study, with JAX set up to run it, unless the process is someone else's."""
    if context.obj is not OWN_PROCESS:
        return studies.load(name, settings=settings or ())
    gc.disable()  # what is imported lasts, and need never be searched for garbage
    configure_jax()
    from ..study.commands.effort import is_brief

    gc.freeze()
    gc.enable()
    study = studies.load(name, settings=settings or ())
    if is_brief(study, context.info_name or ""):
        set_default("jax_disable_most_optimizations", True)
    elif study.content.shocks or study.content.economy:  # many small kernels, which gain little
        set_default("jax_optimization_level", "O1")
    return study


def run(
    context: typer.Context,
    name: str,
    as_json: bool,
    out: Path | None,
    full: bool,
    settings: list[str] | None,
    **options: object,
) -> "studies.Record":
    """Call the function of `lc.study` that has the command's name, then print and save."""
    with exit_codes():
        study = load(context, name, settings)
        from ..study.output.record import summary_json
        from ..study.output.report import save_figure

        with progress_line():
            record = getattr(studies, context.info_name or "")(study, **options)
        width = shutil.get_terminal_size((_WIDTH, 0)).columns
        text = summary_json(record) if as_json else record.text(full=full, width=width, hint=_CUT)
        cautions = [warning for warning in record.warnings if as_json or warning not in text]
        try:
            with collected(cautions):
                if out is not None:
                    count = len(studies.save(record, out, inputs=study.files))
                    text += f"\n\nSaved {count} files. Open {out / 'report.html'}" * (not as_json)
                elif not as_json:
                    saved = save_figure(record, inputs=study.files)
                    text += "".join(f"\n\nSaved {path}" for path in saved)
        finally:  # what was found is worth printing even if it cannot be saved
            say(text)
            warn(cautions)
    return record
