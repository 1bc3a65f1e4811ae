"""Every stage, in the order in which findings are shown."""

from importlib.metadata import EntryPoint, entry_points

from proxy.errors import InputError
from proxy.i18n.phrases import suggestion
from proxy.settings import Settings
from proxy.stages import classic
from proxy.stages.base import Stage

ENTRY_POINT_GROUP = "checkspam.stages"

BUILT_IN = {
    "virus": "proxy.stages.virus:VirusStage",
    "attachments": "proxy.stages.attachments:AttachmentsStage",
    "lists": "proxy.stages.lists:ListsStage",
    "auth": "proxy.stages.auth:AuthStage",
    "forgery": "proxy.stages.forgery:ForgeryStage",
    "links": "proxy.stages.links:LinksStage",
    "rules": "proxy.stages.rules:RulesStage",
    "shape": "proxy.stages.shape:ShapeStage",
    "svm": "proxy.stages.svm:SvmStage",
    "bayes": "proxy.stages.bayes:BayesStage",
    "scripts": "proxy.stages.scripts:ScriptsStage",
    "bulk": "proxy.stages.bulk:BulkStage",
    "spamd": "proxy.stages.spamd:SpamdStage",
}


def installed_stages() -> list[type[Stage]]:
    """Our own stages, and then those that other packages offer."""
    ours = [EntryPoint(name, target, ENTRY_POINT_GROUP) for name, target in BUILT_IN.items()]
    stages = [point.load() for point in ours]
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        stages.append(_load_plug_in(point, taken=[stage.name for stage in stages]))
    return stages


def chosen_stages(settings: Settings) -> list[type[Stage]]:
    """The stages that run under these settings."""
    stages = installed_stages()
    names = [stage.name for stage in stages]
    for key in ("off", "log_only", "deadlines"):
        for name in getattr(settings.stages, key):
            if name not in names:
                raise InputError(
                    f"stages.{key}: no stage is called {name!r}{suggestion(name, names)}"
                )
    replaced = classic.replacements(settings)
    chosen = (replaced.get(s.name, s) for s in stages if s.name not in settings.stages.off)
    return [stage for stage in chosen if stage and stage.wanted(settings)]


def _load_plug_in(point: EntryPoint, taken: list[str]) -> type[Stage]:
    try:
        stage = point.load()
    except Exception as error:
        raise InputError(f"the stage {point.value} cannot be loaded: {error}") from error
    if not (isinstance(stage, type) and issubclass(stage, Stage) and hasattr(stage, "name")):
        raise InputError(f"the stage {point.value} is not a subclass of Stage with a name")
    if stage.name in taken:
        raise InputError(f"the stage {point.value} has the name of another: {stage.name}")
    return stage
