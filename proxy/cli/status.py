"""`checkspam status`."""

import typer

from proxy.cli.common import (
    JsonOption,
    UserOption,
    new_app,
    print_json,
    print_table,
    settings_of,
    user_named,
    with_store,
)
from proxy.printable import printable
from proxy.times import readable, with_iso_times
from proxy.training.status import ModelStatus, ScriptStatus, status_of

app = new_app()


@app.command()
def status(ctx: typer.Context, user: UserOption = None, as_json: JsonOption = False) -> None:
    settings = settings_of(ctx)
    owner = user and user_named(settings, user)
    found = with_store(settings, lambda store: status_of(store, settings, owner), create=False)
    if as_json:
        print_json(with_iso_times(found))
    else:
        _print(found)


def needs(script: ScriptStatus) -> str:
    wanted = {"spam": script.spam_needed, "ham": script.ham_needed}
    lacking = [f"{count} more {name}" for name, count in wanted.items() if count]
    return "it needs " + (" and ".join(lacking) or "`checkspam learn --retrain`")


def _print(found: ModelStatus) -> None:
    whose = f"The model of {printable(found.user)}" if found.user else "The site's model"
    state = "active" if found.active else "not active"
    print(f"{whose} is {state}, with {found.spam} spam and {found.ham} ham.\n")
    rows = [(s.script.title(), s.spam, s.ham, _state(s, found)) for s in found.scripts]
    print_table(("Script", "Spam", "Ham", "State"), rows)
    print()
    if found.kinds:
        print("Kinds of spam:", _listed(found.kinds))
    if list(found.kinds.values()) == [found.spam] and not found.user:
        print("A kind is known by how it differs from other spam, and none was learnt.")
    if found.user:
        return
    if found.labellers:
        print("Labelled by:", _listed(found.labellers))
    if found.trained_at:
        when = readable(found.trained_at, seconds=False)
        print(f"Trained in full: {when}. Corrections since: {found.pending}.")
    if found.outdated:
        print("It was trained for another release or method: run `checkspam learn --retrain`.")
    print(f"Users with a model of their own: {found.personal_models}.")
    if not found.active:
        print("Train it with `checkspam learn --spam JUNK` and `checkspam learn --ham INBOX`.")


def _state(script: ScriptStatus, found: ModelStatus) -> str:
    if script.active:
        return "active"
    return "nothing learnt" if found.user else f"abstains: {needs(script)}"


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())
