"""What the stages that learn have in common: the models, loaded once for all of them."""

from weakref import WeakValueDictionary

from proxy.learn import chinese
from proxy.learn.loading import PersonalModels, SiteModel
from proxy.settings import Settings
from proxy.stages.base import Site, Stage
from proxy.store import examples


class Models:
    def __init__(self, site: Site) -> None:
        self.site = SiteModel(site.store, site.settings.learn.minimum)
        self.personal = PersonalModels(site.store)


_models: WeakValueDictionary[int, Models] = WeakValueDictionary()


class LearningStage(Stage):
    learns = True
    quick = True
    topics = (examples.SITE_TOPIC, examples.PERSONAL_TOPIC)

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.models = _models.setdefault(id(site), Models(site))
        if dictionary := site.settings.learn.dictionary:
            chinese.read_dictionary(dictionary)

    @classmethod
    def preload(cls, settings: Settings) -> None:
        chinese.words_in("中文", settings.learn.dictionary)

    async def refresh(self) -> None:
        await self.models.site.refresh()
        await self.models.personal.refresh()
