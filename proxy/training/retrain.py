"""A full training of the site's model from the stored samples, and when one is due."""

import asyncio
import hashlib
import time
from collections import Counter
from collections.abc import Iterable

from proxy.classifiers import calibration, fitting, model
from proxy.classifiers.classic.fitting import digest_suffix, with_classic
from proxy.classifiers.fitting import HeldOut
from proxy.classifiers.loading import class_counts_of, samples_in
from proxy.classifiers.samples import empty_corpus
from proxy.settings import Settings
from proxy.stages.bayes import BAYES_HAM, BAYES_SPAM
from proxy.stages.svm import SVM_HAM, SVM_SPAM
from proxy.store import examples, models
from proxy.store.database import Store
from proxy.store.models import Firings, ModelVersion

_MANY_CHANGES = 50
_LARGE_SHARE, _LARGE_SELF_MADE_SHARE = 0.02, 0.2
_FIRING_HITS = 1  # From here an opinion counts towards the classifier's precision.


async def retrain(store: Store, settings: Settings) -> None:
    turn, last_id = await models.begin_training(store)
    with empty_corpus(store.folder) as corpus:
        async for page in examples.pages(store, examples.SITE, last_id):
            for sample in samples_in(page):
                corpus.add(sample)
        trained, held_out = await asyncio.to_thread(fitting.fit, corpus, settings.learn.minimum)
        trained = await asyncio.to_thread(with_classic, trained, corpus, settings.classic)
    data = await asyncio.to_thread(trained.compressed)
    stored = ModelVersion(
        digest=hashlib.sha256(data).hexdigest()[:32] + digest_suffix(settings.classic),
        version=model.VERSION,
        turn=turn,
        last_id=last_id,
        time=time.time(),
        scripts=list((trained.self_taught or trained).calibrations),
        kinds=trained.kinds,
        firings=_firings(held_out),
    )
    await models.publish(store, stored, data, {entry.id for entry in corpus.entries})


async def is_due(store: Store, settings: Settings, *, patience: float | None = None) -> bool:
    """Whether the changes are too many to be applied as corrections, or the method is new.

    With `patience`, also whether there is any, and the model is that many seconds old.
    """
    async with store.reading() as connection:
        stored = await models.current_version(connection)
        backlog = await models.backlog(connection, stored.last_id if stored else 0)
    changes = max(backlog.added, backlog.removed)
    if not stored:
        return bool(changes)
    if is_outdated(stored, settings):
        return True
    groups = await examples.groups(store, examples.SITE)
    counts = class_counts_of(groups, settings.learn.minimum)
    if counts.with_self_made.active != set(stored.scripts):
        return True
    if changes and patience is not None and time.time() - stored.time >= patience:
        return True
    new_kinds = {group.kind for group in groups if group.kind} - set(stored.kinds)
    many = backlog.by_others > min(_MANY_CHANGES, _LARGE_SHARE * counts.mails.total())
    # Self-made labels come all day, and would keep a busy site training without a pause.
    many |= changes > _LARGE_SELF_MADE_SHARE * counts.with_self_made.mails.total()
    return many or bool(changes and new_kinds)


def is_outdated(stored: ModelVersion, settings: Settings) -> bool:
    """Whether an earlier release trained it, or it lacks the chosen classic method."""
    suffix = digest_suffix(settings.classic)
    return stored.version != model.VERSION or not stored.digest.endswith(suffix)


async def holds_removed(store: Store) -> bool:
    """Whether the model was trained on a mail that has since been forgotten or corrected."""
    async with store.reading() as connection:
        stored = await models.current_version(connection)
        return bool(stored and (await models.backlog(connection, stored.last_id)).removed)


def _firings(held_out: Iterable[HeldOut]) -> Firings:
    counts: Counter[tuple[str, int, bool]] = Counter()
    for mail in held_out:
        for log_odds, spam, ham in (
            (mail.svm, SVM_SPAM, SVM_HAM),
            (mail.bayes, BAYES_SPAM, BAYES_HAM),
        ):
            if abs(calibration.hits(log_odds)) >= _FIRING_HITS:
                code, sign = (spam, 1) if log_odds > 0 else (ham, -1)
                counts[code.name, sign, mail.is_spam] += 1
    return [({code: sign}, is_spam, count) for (code, sign, is_spam), count in counts.items()]
