"""The Teach page: the mails whose labels would help the site's model most."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from proxy.store.history import HistoryEntry
from proxy.training import review
from proxy.training.review import Question
from proxy.web.access import ADMINS, RequestContext
from proxy.web.forms import Params, Text
from proxy.web.routing import Routes

routes = Routes()


class QuestionSearch(Params):
    count: Annotated[int, Field(ge=1, le=100)] = 10
    skip: Text = ""
    """The ids of mails that are not to be asked about, with commas between."""


@dataclass(frozen=True)
class Questions:
    questions: list[Question]
    first: HistoryEntry | None
    """The history's record of the first, which says whose mail it is."""


@routes.page("/teach", ADMINS, "teach.html")
async def list_questions(ctx: RequestContext, params: QuestionSearch) -> Questions:
    """List the mails to ask about, best first. Answer at `/api/messages/{source}/label`."""
    candidates = await review.from_history(ctx.pipeline)
    chosen = await review.choose(ctx.pipeline, candidates, params.count, params.skip.split(","))
    first = await ctx.find_message(chosen[0].question.source) if chosen else None
    return Questions([each.question for each in chosen], first)
