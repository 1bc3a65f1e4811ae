import pytest
from structlog.testing import capture_logs


@pytest.mark.parametrize(
    ("web", "warned"),
    [({}, True), ({"address": "127.0.0.1:10088"}, False), ({"url": "https://a.example"}, False)],
)
async def test_it_warns_of_a_port_that_browsers_refuse(make_console, web, warned):
    with capture_logs() as lines:
        await make_console(web=web)
    assert ("browsers refuse this port" in [line["event"] for line in lines]) is warned
