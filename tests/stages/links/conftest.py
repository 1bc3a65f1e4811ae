import pytest

from tests.support.detection import assess, codes_of, two_part_mail


@pytest.fixture
async def judge(make_judge):
    return await make_judge()


@pytest.fixture
def found(judge):
    """The links stage's codes for a mail with this HTML, without their prefix."""

    async def find(html, make=two_part_mail, **fields):
        assessment = await assess(judge, make(html=html, **fields))
        return {code.removeprefix("LINK_") for code in codes_of(assessment, "links")}

    return find
