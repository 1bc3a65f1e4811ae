import pytest

from tests.support.detection import assess, codes_of
from tests.support.mails import make_mail


@pytest.fixture
async def pipeline(make_pipeline):
    return await make_pipeline()


@pytest.fixture
def found(pipeline):
    """The forgery stage's codes for a mail with these fields."""

    async def find(envelope=None, **fields):
        return codes_of(await assess(pipeline, make_mail(**fields), envelope), "forgery")

    return find
