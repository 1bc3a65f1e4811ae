"""`checkspam learn`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from proxy.cli.common import (
    UserOption,
    new_app,
    read_password,
    settings_of,
    user_named,
    warn,
    with_progress,
    with_store,
)
from proxy.cli.mailbox import confirm_inbox_as_spam, print_folders
from proxy.cli.status import needs
from proxy.errors import InputError
from proxy.formats.index import Label
from proxy.formats.sources import Mails, SavedMail, read_index, read_mailbox, read_sources
from proxy.pipeline.runner import Pipeline, open_pipeline
from proxy.printable import for_styles, printable
from proxy.store.database import Store
from proxy.training import retrain
from proxy.training.self_labels import learn_self_labelled, self_labelled
from proxy.training.status import status_of
from proxy.training.trainer import LearnResult, Sample, Trainer, sample_of

_BATCH = 200

app = new_app()


@app.command()
def learn(
    ctx: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE", help="An .eml file, mbox, Maildir, folder, or -."),
    ] = None,
    spam: Annotated[bool, typer.Option("--spam", help="Learn the mail as spam.")] = False,
    ham: Annotated[bool, typer.Option("--ham", help="Learn the mail as good.")] = False,
    forget: Annotated[
        bool, typer.Option("--forget", help="Undo the learning of the mail.")
    ] = False,
    mailbox: Annotated[
        bool,
        typer.Option("--mailbox", help="Learn a whole mailbox: Junk as spam, the rest as good."),
    ] = False,
    unsorted: Annotated[
        bool,
        typer.Option("--unsorted", help="Learn those of the mails whose class is clear by itself."),
    ] = False,
    forget_self_taught: Annotated[
        bool,
        typer.Option("--forget-self-taught", help="Undo --unsorted and learn.automatic, wholly."),
    ] = False,
    index: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Lines of `spam PATH` and `ham PATH`.")
    ] = None,
    imap: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="imaps://USER@HOST: learn its Inbox and Junk, read-only. Asks for the password, "
            "or reads it from a pipe.",
        ),
    ] = None,
    junk: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="With --mailbox or --imap, if Junk has another name."),
    ] = None,
    user: UserOption = None,
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="The kind of spam, such as advertising."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--retrain", help="Train the site's model in full, even if not due.")
    ] = False,
) -> None:
    if spam + ham + forget > 1:
        raise InputError("give only one of --spam, --ham and --forget")
    if mailbox and (spam or ham or forget or index or imap or not sources):
        raise InputError("--mailbox labels mail by its folder: give it a SOURCE, and no label")
    labelling = spam or ham or forget or mailbox or imap or kind or user is not None
    if unsorted and (labelling or bool(sources) == bool(index)):
        raise InputError("--unsorted teaches the site's model: give it a SOURCE, and no label")
    if forget_self_taught and (labelling or unsorted or sources or index):
        raise InputError("--forget-self-taught takes no mail, label or user")
    if index and (sources or spam or ham):
        raise InputError(
            "--index names the mails and their labels: give no SOURCE, --spam or --ham"
        )
    if imap and (index or sources or spam or ham or forget):
        raise InputError("--imap names the mails and their labels: give no SOURCE, index or label")
    is_whole = index or mailbox or imap or unsorted or forget_self_taught
    if not is_whole and (bool(sources) != (spam or ham or forget) or not (sources or full)):
        raise InputError(
            "give --spam, --ham or --forget with a SOURCE, or --mailbox, --unsorted or --index FILE"
        )
    if kind and (ham or forget):
        raise InputError("--kind is for spam")
    settings = settings_of(ctx)
    user = None if user is None else user_named(settings, user)
    label: Label | None = "spam" if spam else "ham" if ham else None
    mails: Mails | None
    if index:
        mails = read_index(index, labelled=not unsorted)
    elif mailbox:
        mails = read_mailbox(sources or (), junk)
        print_folders(mails, junk)
    else:
        mails = read_sources(sources, label) if sources else None
    if spam and mails is not None:
        confirm_inbox_as_spam(mails)

    async def work(store: Store) -> None:
        if forget_self_taught:
            async with open_pipeline(settings, store) as pipeline:
                forgotten = await Trainer(pipeline.site).forget_self_made()
            print(f"Forgot {forgotten} that the filter had taught itself.")
        elif imap:
            from proxy.clients.imap import ImapAccount, open_account

            account = ImapAccount.parse(imap)
            keep = settings.learn.keep_per_user if user else settings.learn.keep
            with open_account(account, read_password(), junk, keep) as fetched:
                async with open_pipeline(settings, store) as pipeline:
                    await _learn(pipeline, with_progress(fetched, "Learning"), kind, user)
        elif mails is not None:
            async with open_pipeline(settings, store) as pipeline:
                if forget:
                    await _forget(Trainer(pipeline.site), with_progress(mails, "Forgetting"), user)
                elif unsorted:
                    await _learn_unsorted(pipeline, mails)
                else:
                    await _learn(pipeline, with_progress(mails, "Learning"), kind, user)
            for sentence in mails.skipped:
                warn(sentence)
        if user and not full:
            return
        # Only a model trained without a mail has none of its effect left.
        inexact = (forget or forget_self_taught) and await retrain.holds_removed(store)
        # A self-made label counts only from the next full training.
        if (
            full
            or inexact
            or await retrain.is_due(store, settings, patience=0 if unsorted else None)
        ):
            with _spinner("Training"):
                await retrain.retrain(store, settings)
        status = await status_of(store, settings)
        if full:
            print(f"Trained the site's model on {status.spam} spam and {status.ham} ham.")
        for script in status.scripts:
            if not script.active and script.spam + script.ham:
                name = script.script.title()
                print(f"The model does not judge {name} script yet: {needs(script)}.")

    with_store(settings, work)


async def _learn(
    pipeline: Pipeline, mails: Iterable[SavedMail], kind: str | None, user: str | None
) -> None:
    trainer = Trainer(pipeline.site)
    kind = kind and trainer.check_kind(kind)
    classes: Counter[bool] = Counter()

    def samples() -> Iterator[Sample]:
        for mail in mails:
            if not mail.label:
                raise InputError(f"{mail.name} is labelled neither spam nor ham in the index")
            if not mail.raw.strip():
                warn(f"{mail.name} is empty, and was left out")
                continue
            sample = sample_of(pipeline, mail.raw, mail.label == "spam", kind)
            classes[sample.is_spam] += 1
            yield sample

    counts = await trainer.learn(samples(), user)
    print(
        f"Read {classes[True]} spam and {classes[False]} ham: {counts[LearnResult.LEARNT]} learnt,",
        f"{counts[LearnResult.CORRECTED]} corrected, {counts[LearnResult.KNOWN]} already known.",
    )


async def _learn_unsorted(pipeline: Pipeline, mails: Mails) -> None:
    classes: Counter[bool | None] = Counter()
    counts: Counter[LearnResult] = Counter()
    waiting: list[Sample] = []
    for mail in with_progress(mails, "Learning"):
        sample = (
            self_labelled(pipeline, await pipeline.scan(mail.raw)) if mail.raw.strip() else None
        )
        if sample and not sample.is_spam and mails.was_discarded(mail):
            sample = None
        classes[sample.is_spam if sample else None] += 1
        waiting += [sample] if sample else []
        if len(waiting) == _BATCH:
            counts += await learn_self_labelled(pipeline.site, waiting)
            waiting = []
    counts += await learn_self_labelled(pipeline.site, waiting)
    print(
        f"Read {classes.total()}: {classes[True]} clearly spam, {classes[False]} clearly ham, and",
        f"{classes[None]} in doubt, which `checkspam review` can ask you about.",
    )
    print(
        f"{counts[LearnResult.LEARNT] + counts[LearnResult.CORRECTED]} learnt,",
        f"{counts[LearnResult.KNOWN]} already known, {counts[LearnResult.OVERRULED]} overruled,",
        f"{counts[LearnResult.CAPPED]} left out because their sender or campaign has enough.",
    )


async def _forget(trainer: Trainer, mails: Iterable[SavedMail], user: str | None) -> None:
    forgotten = await trainer.forget((trainer.identity(mail.raw) for mail in mails), user)
    if forgotten:
        print(f"Forgot {forgotten}.")
    else:
        whose = printable(user) if user else "the site; a user's model needs --user"
        print(f"Forgot nothing: that mail had not been learnt for {whose}.")


def _spinner(label: str) -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(file=for_styles(sys.stderr)).status(label)
