"""What a model has learnt, whether it is active, and what it still needs."""

from collections import Counter
from dataclasses import dataclass

from proxy.classifiers.loading import class_counts_of
from proxy.classifiers.model import READABLE_VERSIONS
from proxy.classifiers.scripts import HAN, LATIN, SCRIPTS, UNWRITTEN
from proxy.settings import Settings
from proxy.store import examples, models, owners
from proxy.store.database import Store
from proxy.training.retrain import is_outdated


@dataclass(frozen=True)
class ScriptStatus:
    """How much mail was learnt in one script, and how much more it needs."""

    script: str
    spam: int
    ham: int
    active: bool
    spam_needed: int
    ham_needed: int


@dataclass(frozen=True)
class ModelStatus:
    """The state of the site's model, or of one user's."""

    user: str | None
    active: bool
    spam: int
    ham: int
    scripts: list[ScriptStatus]
    """Latin and Han, and any other in which mail was learnt."""
    kinds: dict[str, int]
    labellers: dict[str, int]
    trained_at: float | None
    """When the site's model was last trained in full."""
    pending: int
    """Changes since then. They count already, as corrections."""
    personal_models: int
    outdated: bool = False
    """An upgrade or a change of `[classic]` calls for a full training."""


async def status_of(store: Store, settings: Settings, user: str | None = None) -> ModelStatus:
    owner = examples.SITE
    if user:
        owner = await (await owners.local_users_of(settings, store)).look_up_user(user)
    groups = await examples.groups(store, owner)
    async with store.reading() as connection:
        stored = await models.current_version(connection)
        backlog = await models.backlog(connection, stored.last_id if stored else 0)
    class_counts = class_counts_of(groups, settings.learn.minimum).with_self_made
    if owner:  # A user's corrections count from the first.
        judged = {group.script for group in groups}
    else:
        judged = set(stored.scripts if stored and stored.version in READABLE_VERSIONS else ())

    scripts = []
    for script in SCRIPTS:
        ham, spam = class_counts.of(script)
        if script in (LATIN, HAN) or (script != UNWRITTEN and ham + spam):
            needed = (0 if owner else max(0, class_counts.minimum - count) for count in (spam, ham))
            scripts.append(ScriptStatus(script, spam, ham, script in judged, *needed))
    kinds: Counter[str] = Counter()
    labellers: Counter[str] = Counter()
    for group in groups:
        labellers[group.labeller.name.lower()] += group.mails
        if group.kind:
            kinds[group.kind] += group.mails
    return ModelStatus(
        user=owner or None,
        active=bool(judged),
        spam=sum(group.mails for group in groups if group.is_spam),
        ham=sum(group.mails for group in groups if not group.is_spam),
        scripts=scripts,
        kinds=dict(kinds.most_common()),
        labellers=dict(labellers.most_common()),
        trained_at=stored.time if stored else None,
        pending=max(backlog.added, backlog.removed),
        personal_models=await examples.count_users(store),
        outdated=bool(stored and is_outdated(stored, settings)),
    )
