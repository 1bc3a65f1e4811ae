import pytest

from tests.support.detection import assess, codes_of, two_part_mail


@pytest.fixture
async def pipeline(make_pipeline):
    return await make_pipeline()


@pytest.fixture
def found(pipeline):
    """The links stage's codes for a mail with this HTML, without their prefix."""

    async def find(html, make=two_part_mail, **fields):
        assessment = await assess(pipeline, make(html=html, **fields))
        return {code.removeprefix("LINK_") for code in codes_of(assessment, "links")}

    return find
