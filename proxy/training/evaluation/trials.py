"""Trains and judges through the whole pipeline, in the orders that an evaluation needs."""

import tempfile
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from proxy.errors import InputError
from proxy.findings import Verdict
from proxy.formats.sources import SavedMail
from proxy.pipeline.runner import Pipeline, open_pipeline
from proxy.settings import Settings
from proxy.store.database import open_store
from proxy.training import retrain
from proxy.training.evaluation.figures import Prediction
from proxy.training.trainer import Sample, Trainer, sample_of

Progress = Callable[[Iterable[SavedMail], str], Iterable[SavedMail]]

CURVE_SIZES = (50, 100, 200, 300, 500, 800, 1000, 3000, 5000)
_ONLINE_STEP = 100  # Mail is learnt in steps of a hundredth of what came before.


class Trials:
    """The ways to split mail into training and test, each run on an empty state."""

    def __init__(self, settings: Settings, progress: Progress = lambda mails, _: mails) -> None:
        self._settings = settings
        self._progress = progress

    async def samples(self, mails: Iterable[SavedMail]) -> list[Sample]:
        reading = self._progress(mails, "Reading")
        async with self._scratch() as pipeline:
            return [sample_of(pipeline, mail.raw, mail.label == "spam") for mail in reading]

    async def count_learnt(self, samples: Sequence[Sample], test: Iterable[SavedMail]) -> int:
        learnt = {each.features.identity for each in samples}
        async with self._scratch() as pipeline:
            return sum(Trainer(pipeline.site).identity(mail.raw) in learnt for mail in test)

    async def holdout(
        self, samples: Sequence[Sample], test: Iterable[SavedMail]
    ) -> list[Prediction]:
        async with self._scratch() as pipeline:
            await _teach(pipeline, samples)
            return [await result_of(pipeline, mail) for mail in self._progress(test, "Judging")]

    async def folds(self, mails: Iterable[SavedMail], count: int) -> list[Prediction]:
        """Each mail is judged by a model that has learnt the other folds."""
        samples = await self.samples(mails)
        # Dealt by identity, so that two copies of a mail are never on both sides.
        distinct = sorted({(each.is_spam, each.features.identity) for each in samples})
        if count > len(distinct):
            raise InputError(
                f"{count} folds need at least as many mails; there are {len(distinct)}"
            )
        fold_of = {identity: place % count for place, (_, identity) in enumerate(distinct)}
        folds = [fold_of[each.features.identity] for each in samples]
        results = []
        for fold in range(count):
            learnt = [each for each, its in zip(samples, folds, strict=True) if its != fold]
            held = (mail for mail, its in zip(mails, folds, strict=True) if its == fold)
            results += await self.holdout(learnt, held)
        return results

    async def curve(
        self, samples: Sequence[Sample], test: Iterable[SavedMail]
    ) -> dict[int, list[Prediction]]:
        """Results by how many mails of each class were learnt."""
        shuffled = sorted(samples, key=lambda each: each.features.identity)
        ham, spam = ([e for e in shuffled if e.is_spam == wanted] for wanted in (False, True))
        most = min(len(ham), len(spam))
        sizes = [*(size for size in CURVE_SIZES if size < most), most]
        return {size: await self.holdout(ham[:size] + spam[:size], test) for size in sizes}

    async def online(
        self, samples: Sequence[Sample], test: Iterable[SavedMail]
    ) -> list[Prediction]:
        """Judge each mail in order, and then learn it, as a site that corrects everything."""
        results: list[Prediction] = []
        waiting: list[Sample] = []
        async with self._scratch() as pipeline:
            await _teach(pipeline, samples)
            for mail in self._progress(test, "Judging"):
                results.append(await result_of(pipeline, mail))
                waiting.append(sample_of(pipeline, mail.raw, mail.label == "spam"))
                if len(waiting) * _ONLINE_STEP >= len(samples) + len(results):
                    await _teach(pipeline, waiting)
                    waiting = []
        return results

    @asynccontextmanager
    async def _scratch(self) -> AsyncIterator[Pipeline]:
        """The site's settings on an empty state. Today's DNS says nothing true of saved mail."""
        site = self._settings
        with tempfile.TemporaryDirectory(prefix="checkspam-") as folder:
            changes = {
                "state_dir": Path(folder),
                "store": site.store.model_copy(update={"url": None}),
                "dns": site.dns.model_copy(update={"enabled": False}),
                "clamav": site.clamav.model_copy(update={"address": None}),
            }
            settings = site.model_copy(update=changes)
            async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
                yield pipeline


async def _teach(pipeline: Pipeline, samples: Sequence[Sample]) -> None:
    await Trainer(pipeline.site).learn(samples)
    if await retrain.is_due(pipeline.site.store, pipeline.site.settings):
        await retrain.retrain(pipeline.site.store, pipeline.site.settings)
    await pipeline.refresh()


async def result_of(pipeline: Pipeline, mail: SavedMail, user: str | None = None) -> Prediction:
    scan_result = await pipeline.scan(mail.raw, users=[user] if user else [])
    assessment = scan_result.for_user(user)
    points: defaultdict[str, float] = defaultdict(float)
    for reason in assessment.reasons:
        points[reason.stage] += reason.points
    flagged = assessment.verdict not in (Verdict.HAM, Verdict.GRAY)
    return Prediction(mail.label == "spam", assessment.score, flagged, dict(points))
