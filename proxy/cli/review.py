"""`checkspam review`."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from proxy.cli.common import (
    JsonOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    warn,
    with_progress,
    with_store,
)
from proxy.cli.verdicts import print_reasons
from proxy.findings import weightiest
from proxy.formats.sources import STANDARD_INPUT, read_sources
from proxy.pipeline.runner import Pipeline, open_pipeline
from proxy.printable import printable
from proxy.store.database import Store
from proxy.training import retrain, review
from proxy.training.review import Candidate, Question
from proxy.training.trainer import Trainer

_ANSWERS = {"s": "spam", "g": "good", "n": "next", "q": "quit"}
_REASONS_SHOWN = 3

app = new_app()


@app.command("review")
def ask_about_mail(
    ctx: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE", help="An .eml file, mbox, Maildir or folder. Without: the history."
        ),
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many mails.")] = 10,
    as_json: JsonOption = False,
) -> None:
    """Ask about the mails whose labels would teach most. Off a terminal, it only lists them."""
    settings = settings_of(ctx)
    mails = read_sources(sources) if sources else None
    on_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    asks = on_terminal and not as_json and STANDARD_INPUT not in (sources or ())

    async def work(store: Store) -> None:
        async with open_pipeline(settings, store) as pipeline:
            if mails is None:
                candidates = await review.from_history(pipeline)
            else:
                candidates = await review.from_saved_mail(pipeline, with_progress(mails, "Reading"))
                for sentence in mails.skipped:
                    warn(sentence)
            chosen = await review.choose(pipeline, candidates, count)
            questions = [each.question for each in chosen]
            if as_json:
                print_json(*map(_record, questions))
            elif not chosen:
                print("There is no mail to ask about.")
            elif not asks:
                rows = ((q.source, q.verdict, q.author, q.subject) for q in questions)
                print_table(("Source", "Verdict", "From", "Subject"), rows)
            elif learnt := await _ask(pipeline, chosen):
                if await retrain.is_due(store, settings):
                    await retrain.retrain(store, settings)
                print(f"Learnt {learnt}.")

    with_store(settings, work, create=asks)


def _record(question: Question) -> dict[str, Any]:
    return {
        "source": question.source,
        "subject": question.subject,
        "from": question.author,
        "verdict": question.verdict,
        "score": question.score,
        "learnt_as": question.learnt_as,
    }


async def _ask(pipeline: Pipeline, chosen: Sequence[Candidate]) -> int:
    """Learn each answer as it is given, and return how many there were."""
    learnt = 0
    for number, candidate in enumerate(chosen, 1):
        question = candidate.question
        print(f"{number}/{len(chosen)}  {printable(question.source)}  ({question.verdict})")
        print(f"  From:    {printable(question.author)[:200]}")
        print(f"  Subject: {printable(question.subject)[:200]}")
        print_reasons(weightiest(candidate.reasons)[:_REASONS_SHOWN])
        if (answer := _read_answer()) == "quit":
            break
        if answer != "next":
            await Trainer(pipeline.site).learn([candidate.sample(pipeline, answer == "spam")])
            learnt += 1
    return learnt


def _read_answer() -> str:
    print("[s]pam, [g]ood, [n]ext or [q]uit? ", end="", flush=True)
    answer = None
    while not answer:
        try:
            answer = _ANSWERS.get(typer.getchar().lower() or "q")
        except EOFError:
            answer = "quit"
    print(answer, end="\n\n")
    return answer
