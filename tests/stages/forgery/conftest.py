import pytest

from tests.support.detection import assess, codes_of
from tests.support.mails import make_mail


@pytest.fixture
async def judge(make_judge):
    return await make_judge()


@pytest.fixture
def found(judge):
    """The forgery stage's codes for a mail with these fields."""

    async def find(envelope=None, **fields):
        return codes_of(await assess(judge, make_mail(**fields), envelope), "forgery")

    return find
