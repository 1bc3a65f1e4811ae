"""`checkspam precision`."""

import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from proxy.classifiers.precision import Precision, Survey, format_measurements
from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    with_progress,
    with_store,
)
from proxy.errors import InputError
from proxy.findings import Effect
from proxy.formats.sources import read_index
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.store.database import Store

app = new_app()


@app.callback(invoke_without_command=True)
def precision(ctx: typer.Context, as_json: JsonOption = False) -> None:
    """Show each code's firings, precision and weight on this site."""
    if ctx.invoked_subcommand:
        return
    settings = settings_of(ctx)

    async def read(store: Store) -> list[Precision]:
        async with open_pipeline(settings, store) as pipeline:
            scoring = (
                code for _, code in sorted(pipeline.codes.items()) if code.effect is Effect.SCORE
            )
            return [pipeline.scorer.precisions.of(code) for code in scoring]

    precisions = with_store(settings, read, create=False)
    if as_json:
        print_json(*map(asdict, precisions))
        return
    print_table(
        ["Code", "Shipped", "From", "Right here", "Wrong here", "Precision", "Weight"],
        (
            [
                *(p.code, f"{p.start:.3f}"),
                "estimate" if p.estimated else f"{p.shipped_firings} firings",
                *(p.site_right, p.site_wrong, f"{p.value:.3f}", f"{p.weight:.3f}"),
            ]
            for p in precisions
        ),
    )


@app.command()
def measure(indexes: Annotated[list[Path], typer.Argument(metavar="INDEX")]) -> None:
    """Measure precisions on labelled mail, and print them in the form that is shipped.

    Each index is one collection. It uses the default settings, with no DNS and no model.
    """
    collections = {index: read_index(index) for index in indexes}
    survey = Survey()
    with tempfile.TemporaryDirectory(prefix="checkspam-") as scratch:
        settings = Settings.model_validate({"state_dir": scratch, "dns": {"enabled": False}})

        async def count(store: Store) -> None:
            async with open_pipeline(settings, store) as pipeline:
                for index, mails in collections.items():
                    for mail in with_progress(mails, index.name):
                        hits = pipeline.offline_findings(pipeline.case_for(mail.raw))
                        survey.add(index, mail.label == "spam", hits)

        with_store(settings, count)
    if not survey.has_both_classes:
        raise InputError("precision needs both spam and ham among the indexes")
    print(format_measurements(survey.measurements()), end="")
