"""A user's threshold, language, personal weight and wanted kinds of spam."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from proxy.errors import InputError
from proxy.i18n import N_, Language, translate
from proxy.operations.users import change_profile
from proxy.responder.explanation import DECEITFUL_KINDS
from proxy.store import users
from proxy.store.users import Profile
from proxy.training.status import ModelStatus, status_of
from proxy.web.access import WITH_MAIL, RequestContext
from proxy.web.forms import Done, ForUser, Text
from proxy.web.routing import Routes

routes = Routes()


@dataclass(frozen=True)
class Preferences:
    profile: Profile | None
    """None until an administrator names a user."""
    model: ModelStatus | None
    site_threshold: float
    """What holds if the user chooses none: their domain's, or else the site's."""
    kinds: list[str]
    """The kinds of spam that the user may ask for, or has already."""
    users: list[str]
    """For an administrator: those who have chosen anything."""


@routes.page("/preferences", WITH_MAIL, "preferences.html")
async def show_preferences(ctx: RequestContext, params: ForUser) -> Preferences:
    profile, model, chosen = None, None, []
    if ctx.has_domains and not params.user.strip():
        owners = (each.owner for each in await users.all_profiles(ctx.store))
        chosen = list(filter(ctx.may_see, owners))
    else:
        profile = await users.profile_of(ctx.store, await ctx.owner_named(params.user))
        profile = profile.in_effect(ctx.settings)
        model = await status_of(ctx.store, ctx.settings, profile.owner)
    threshold = ctx.site.policies.of(profile and Profile(profile.owner)).spam_threshold
    wanted = profile.wanted_kinds if profile else ()
    kinds = [k for k in ctx.settings.learn.kinds if k not in DECEITFUL_KINDS or k in wanted]
    return Preferences(profile, model, threshold, kinds, chosen)


class Choices(ForUser):
    threshold: float | None = None
    """Mail is spam from this score. Null: the domain's or the site's."""
    language: Language | None = None
    """Null: the browser's in the console, and the site's in mail."""
    languages: list[Text] = Field(default=[], max_length=50)
    """The languages of their good mail, such as `en`. Empty: the domain's or the site's."""
    personal_weight: Literal["auto", "off", "table", "number"] = "auto"
    weight_number: float | None = None
    """From 0 to 1, for a `personal_weight` of `number`."""
    wanted_kinds: list[Text] = Field(default=[])
    summary: bool = False
    block_reported: bool = False


@routes.change("/preferences", WITH_MAIL, N_("Changed preferences"))
async def change_preferences(ctx: RequestContext, params: Choices) -> Done:
    """Change a user's preferences. What is left out stays as it is."""
    if not (owner := await ctx.owner_named(params.user)):
        raise InputError(N_("Name the user whose preferences these are."))
    added = {kind.strip().lower() for kind in params.wanted_kinds}
    added -= set((await users.profile_of(ctx.store, owner)).wanted_kinds)
    if not ctx.is_admin and added & set(DECEITFUL_KINDS):
        raise InputError(N_("Only an administrator can let phishing, fraud or malware through."))
    changes = params.model_dump(exclude={"user", "weight_number"}, exclude_unset=True)
    if params.personal_weight == "number":
        changes["personal_weight"] = params.weight_number
    profile = await change_profile(ctx.settings, ctx.store, owner, **changes)
    await ctx.pipeline.refresh()  # The very next page must be in the new language.
    language = (profile.language if owner == ctx.mail_owner else None) or ctx.language
    return Done(translate(N_("Saved."), language))
