"""`checkspam eval`."""

import asyncio
import os
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    warn,
    with_progress,
)
from proxy.errors import InputError
from proxy.formats.sources import read_index
from proxy.training.evaluation.page import render_page
from proxy.training.evaluation.report import Evaluation, evaluation_of
from proxy.training.evaluation.trials import Trials

app = new_app()


@app.command("eval")
def evaluate(
    ctx: typer.Context,
    train: Annotated[Path | None, typer.Option(metavar="INDEX", help="Mail to learn.")] = None,
    test: Annotated[Path | None, typer.Option(metavar="INDEX", help="Mail to judge.")] = None,
    folds: Annotated[
        int | None, typer.Option(metavar="K", min=2, help="Cross-validate on --train alone.")
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also train on ever more mail, and show the gain.")
    ] = False,
    online: Annotated[
        bool, typer.Option("--online", help="Learn each mail of --test after judging it.")
    ] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the ROC curve and the scores.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure accuracy on labelled mail, with your settings, in a scratch state, without DNS."""
    if folds and (not train or test or curve or online):
        raise InputError("--folds goes with --train alone")
    if not folds and not test:
        raise InputError("give --train INDEX and --test INDEX, or --train INDEX and --folds K")
    if curve and not train:
        raise InputError("--curve needs --train INDEX")
    if html and not html.parent.is_dir():
        raise InputError(f"cannot write {html}: there is no folder {html.parent}")
    if html and (html.is_dir() or not os.access(html if html.exists() else html.parent, os.W_OK)):
        raise InputError(f"cannot write {html}: it is a folder, or closed to this user")
    settings = settings_of(ctx)
    training, testing = (read_index(index) if index else () for index in (train, test))
    if not train and not online:
        warn("without --train the filter is measured untrained: your site's model is not used")
    trials = Trials(settings, with_progress)

    async def run() -> Evaluation:
        if folds:
            return evaluation_of(
                await trials.folds(training, folds), settings.score.spam_threshold, {}
            )
        samples = await trials.samples(training)
        if samples and (known := await trials.count_learnt(samples, testing)):
            warn(f"{known} of the test mails are also in --train, which flatters the figures")
        results = await (trials.online if online else trials.holdout)(samples, testing)
        by_size = await trials.curve(samples, testing) if curve else {}
        return evaluation_of(results, settings.score.spam_threshold, by_size)

    evaluation = asyncio.run(run())
    if as_json:
        print_json(evaluation.as_dict())
    else:
        print(evaluation.headline)
        for table in evaluation.tables():
            print()
            print_table(*table)
    if html:
        html.write_text(render_page(evaluation), encoding="utf-8")
