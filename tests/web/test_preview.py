import re

import pytest

from proxy.web.preview import cleaned


@pytest.mark.parametrize(
    "html",
    [
        '<img src="http://remote.example/a.gif" srcset="http://remote.example/b.gif 2x">',
        '<a href="http://remote.example" ping="http://remote.example">a link</a>',
        '<p style="background:url(http://remote.example)" onclick="remote()">',
        '<table background="http://remote.example"><tr><td>',
        "<style>@import url(http://remote.example);</style><script>remote()</script>",
        '<link rel=stylesheet href="//remote.example"><base href="//remote.example">',
        '<meta http-equiv=refresh content="0;url=http://remote.example">',
        '<form action="http://remote.example"><input type=password></form>',
        '<svg><image href="http://remote.example"/></svg><iframe src="//remote.example"></iframe>',
        '<video poster="http://remote.example"></video><object data="//remote.example"></object>',
    ],
)
def test_nothing_is_left_that_runs_loads_or_leads_anywhere(html):
    assert not re.search("remote|<input", cleaned([html]))


def test_text_and_layout_stay():
    html = '<p style="color:red" align="center">发票 <b>now</b></p>'
    assert cleaned([html]) == html


def test_deep_nesting_is_cut_off():
    assert cleaned(["<div>" * 100_000]).count("<div>") <= 6000
