"""`checkspam shape`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import new_app, settings_of, with_progress, with_store
from proxy.errors import InputError
from proxy.formats.sources import read_index
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.stages.shape.model import shipped
from proxy.store.database import Store
from proxy.training.shape import Observation, fit, observe

app = new_app()


@app.callback(invoke_without_command=True)
def shape(ctx: typer.Context) -> None:
    """Print the shipped weights of the shape model."""
    if not ctx.invoked_subcommand:
        print(shipped().as_table(), end="")


@app.command("fit")
def fit_command(
    ctx: typer.Context, indexes: Annotated[list[Path], typer.Argument(metavar="INDEX")]
) -> None:
    """Fit the model to labelled mail, and print its table in the form that is shipped.

    Each index is one collection. Of the settings only `relays` is used: name the receivers' own
    servers there, so that the model learns nothing from their hops.
    """
    collections = {index: read_index(index) for index in indexes}
    relays = list(map(str, settings_of(ctx).relays))
    with tempfile.TemporaryDirectory(prefix="checkspam-") as scratch:
        settings = Settings.model_validate(
            {"state_dir": scratch, "dns": {"enabled": False}, "relays": relays}
        )

        async def read(store: Store) -> list[Observation]:
            async with open_pipeline(settings, store) as pipeline:
                return [
                    observation
                    for index, mails in collections.items()
                    async for observation in observe(
                        pipeline, str(index), with_progress(mails, index.name)
                    )
                ]

        observations = with_store(settings, read)
    if len({each.is_spam for each in observations}) < 2:
        raise InputError("the shape model needs both spam and ham among the indexes")
    print(fit(observations).as_table(), end="")
