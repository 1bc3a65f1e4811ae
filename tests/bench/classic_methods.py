"""The published methods on public mail, with no other stage.

usage: python -m tests.bench.classic_methods DATA [pu1|curve|priors|blend|tiers]...

DATA holds english/ and chinese/, each with train.tsv and test.tsv, and pu1/ as it is published.
"""

import asyncio
import sys
from pathlib import Path
from typing import get_args

from proxy.formats.sources import SavedMail, read_index
from proxy.pipeline.runner import open_pipeline
from proxy.settings import Settings
from proxy.settings.learning import Band, Formula
from proxy.stages.registry import BUILT_IN
from proxy.store.database import open_store
from proxy.store.users import Profile, save_profile
from proxy.training import retrain
from proxy.training.evaluation.figures import figures_of
from proxy.training.evaluation.trials import Trials, result_of
from proxy.training.trainer import Trainer
from tests.support.servers import open_folder

OTHER_STAGES = [name for name in BUILT_IN if name not in ("svm", "bayes")]


def settings_for(folder="unused", **classic):
    return Settings(
        state_dir=folder, dns={"enabled": False}, stages={"off": OTHER_STAGES}, classic=classic
    )


def show(label, results):
    rates = figures_of(results).rates
    print(f"{label:34}", *(f"{name} {100 * rate.value:.2f}" for name, rate in rates.items()))


async def split(data, language):
    samples = await Trials(settings_for()).samples(read_index(data / language / "train.tsv"))
    ordered = sorted(samples, key=lambda each: each.features.identity)
    ham, spam = ([each for each in ordered if each.is_spam == wanted] for wanted in (False, True))
    return ham, spam, list(read_index(data / language / "test.tsv"))


async def pu1(data):
    """The corpus's own ten folds, at the published numbers of features."""
    for variant, words in (("bare", 50), ("lemm", 100), ("stop", 50), ("lemm_stop", 100)):
        paths = sorted((data / "pu1" / variant).glob("part*/*.txt"))
        mails = [
            SavedMail(path.name, path.read_bytes(), "spam" if "spmsg" in path.name else "ham")
            for path in paths
        ]
        parts = [path.parent.name for path in paths]
        samples = await Trials(settings_for()).samples(mails)
        for classic in ({"method": "bayes", "words": words, "threshold": 0.5}, {}):
            results = []
            for part in sorted(set(parts)):
                learnt = [each for each, its in zip(samples, parts, strict=True) if its != part]
                held = [mail for mail, its in zip(mails, parts, strict=True) if its == part]
                results += await Trials(settings_for(**classic)).holdout(learnt, held)
            show(f"pu1 {variant} {classic.get('method', 'default')}", results)


async def curve(data):
    ham, spam, test = await split(data, "english")
    for method in ("graham", "off"):
        by_size = await Trials(settings_for(method=method)).curve(ham + spam, test)
        for size, results in by_size.items():
            show(f"curve {method} {size}", results)


async def priors(data):
    ham, spam, test = await split(data, "english")
    for prior in (0.5, "tokens", 0.8):
        trials = Trials(settings_for(method="graham", prior=prior))
        show(f"prior {prior}", await trials.holdout(ham + spam, test))


async def judged(settings, test, user=None):
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        return [await result_of(pipeline, mail, user) for mail in test]


async def teach(settings, samples, user=None):
    async with open_store(settings) as store, open_pipeline(settings, store) as pipeline:
        await Trainer(pipeline.site).learn(samples, user)
        if user:
            await save_profile(store, Profile(user, personal_weight="table"))
        else:
            await retrain.retrain(store, settings)


async def blend(data):
    """The site learns one part of the training mail, and a user ever more of the rest."""
    ham, spam, test = await split(data, "english")
    with open_folder() as folder:
        settings = settings_for(folder, method="graham")
        await teach(settings, ham[:350] + spam[:350])
        for size in (50, 500, 1000):
            user = f"user{size}@example.com"
            await teach(settings, ham[350 : 350 + size] + spam[350 : 350 + size], user)
            show(f"blend, user has {size}", await judged(settings, test, user))


async def tiers(data):
    """Trained on up to 800 spams and 200 good mails; tested on as many of each, up to 500."""
    for language in ("english", "chinese"):
        ham, spam, test = await split(data, language)
        classes = [[mail for mail in test if mail.label == label] for label in ("ham", "spam")]
        size = min(500, *map(len, classes))
        test = classes[0][:size] + classes[1][:size]
        for keywords in ("overlapping", "independent"):
            with open_folder() as folder:
                chosen = {"method": "two_tiers", "keywords": keywords}
                await teach(settings_for(folder, **chosen), ham[:200] + spam[:800])
                for band in get_args(Band):
                    for formula in get_args(Formula) if band == "maximum" else ["sum", "graham"]:
                        settings = settings_for(folder, **chosen, band=band, formula=formula)
                        label = f"{language} {keywords} {band} {formula}"
                        show(label, await judged(settings, test))
        default = await Trials(settings_for()).holdout(ham[:200] + spam[:800], test)
        show(f"{language} default", default)


if __name__ == "__main__":
    experiments = {each.__name__: each for each in (pu1, curve, priors, blend, tiers)}
    for name in sys.argv[2:] or experiments:
        asyncio.run(experiments[name](Path(sys.argv[1])))
