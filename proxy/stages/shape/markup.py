"""Features of the links, of how the HTML is built, and of what is attached."""

import re
from collections import Counter

from proxy.i18n import N_
from proxy.mail import LinkSource
from proxy.stages.reputation.services import OPEN_TO_ALL, ServiceKind
from proxy.stages.shape.features import Family, Shape, feature, first_label, has_unusual_ending

_SMALL_PAGE = 12_000
_LITTLE_TEXT = 300
_FEW_LINKS = 5
_OLD_EDITOR_RETIRED_BY = 2015
_DIGIT = re.compile(r"\d")
_ENDING_INSIDE = re.compile(r"\w{3}[.-](?:com|net|org|gov|(?:co|ne|or)[.-][a-z]{2}|jp|cn)[.-]")
_TAG = re.compile("<(?:html|div|table|p|br)[ >]", re.IGNORECASE)
_PAGES = (".htm", ".html", ".shtml", ".svg")


def _page(shape: Shape) -> str:
    """The start of the HTML."""
    return shape.message.html[0][:_SMALL_PAGE] if shape.message.html else ""


def _is_small_page(shape: Shape) -> bool:
    return 0 < len(_page(shape)) < _SMALL_PAGE


@feature(Family.MARKUP, N_("A short mail has a button that leads to a third party."))
def button_to_third_party(shape: Shape) -> object:
    return _is_small_page(shape) and shape.buttons


@feature(Family.MARKUP, N_("Its one link hides its address."), free=True)
def one_link_only(shape: Shape) -> object:
    return shape.buttons and len({target.link.href for target in shape.links}) == 1


@feature(Family.MARKUP, N_("It has few links, and they hide their addresses."), free=True)
def few_labelled_links(shape: Shape) -> object:
    links = [target.link for target in shape.links[:_FEW_LINKS]]
    labelled = (link.source is LinkSource.HTML and link.label != link.href for link in links)
    return len(links) < _FEW_LINKS and any(labelled)


@feature(Family.MARKUP, N_("Several links with different labels lead to one page."))
def one_target_under_many_labels(shape: Shape) -> object:
    targets = Counter(each.link.href for each in shape.main_links if each.link.label)
    return 0 < len(targets) < _FEW_LINKS and max(targets.values()) >= 3


@feature(Family.MARKUP, N_("A link holds your address."))
def link_holds_recipient(shape: Shape) -> object:
    to = shape.recipient
    return to and any(
        each.third_party and to.address in each.link.href for each in shape.main_links
    )


@feature(Family.MARKUP, N_("A link's domain has an ending that costs almost nothing."))
def link_has_cheap_ending(shape: Shape) -> object:
    return any(ServiceKind.CHEAP_ENDING in target.host.services for target in shape.links)


@feature(Family.MARKUP, N_("A link's domain has an unusual ending."))
def link_has_unusual_ending(shape: Shape) -> object:
    return any(has_unusual_ending(target.host.domain) for target in shape.main_links)


@feature(Family.MARKUP, N_("A link's domain has digits, or looks made up by a machine."))
def link_looks_random(shape: Shape) -> object:
    hosts = {each.host.domain: each.host for each in shape.main_links if each.third_party}
    return any(
        host.random or (_DIGIT.search(first_label(domain)) and not domain[-1].isdigit())
        for domain, host in hosts.items()
    )


@feature(Family.MARKUP, N_("A link's host begins with the name of another site."))
def link_host_holds_other_site(shape: Shape) -> object:
    return any(
        _ENDING_INSIDE.search(each.url.host.removesuffix(each.host.domain))
        for each in shape.main_links
    )


@feature(Family.MARKUP, N_("A link is shortened."))
def link_is_shortened(shape: Shape) -> object:
    return any(target.shortened for target in shape.main_links)


@feature(Family.MARKUP, N_("A button leads to a host at which anyone can publish."))
def button_to_open_host(shape: Shape) -> object:
    return any(target.host.services & OPEN_TO_ALL for target in shape.buttons)


@feature(Family.MARKUP, N_("A button leads to a script on a third party's site."))
def button_to_script(shape: Shape) -> object:
    return any(".php" in each.url.path or "/wp-" in each.url.path for each in shape.buttons)


@feature(Family.MARKUP, N_("A button passes data to its page in a way that servers do not log."))
def button_with_fragment(shape: Shape) -> object:
    return any(len(target.url.fragment) > 8 for target in shape.buttons)


@feature(Family.MARKUP, N_("A short mail under an unrelated name hides behind a click counter."))
def counted_link_from_unrelated_name(shape: Shape) -> object:
    is_unrelated = shape.label and _is_small_page(shape) and not shape.name_fits_domain
    return is_unrelated and any(target.host.counts_clicks for target in shape.links)


@feature(Family.MARKUP, N_("It is a small web page without a plain text twin."), free=True)
def small_page_without_twin(shape: Shape) -> object:
    return _is_small_page(shape) and not shape.message.plain_text.strip()


@feature(Family.MARKUP, N_("Its plain text twin holds HTML."))
def twin_holds_html(shape: Shape) -> object:
    return shape.message.html and _TAG.search(shape.message.plain_text, 0, 3000)


@feature(Family.MARKUP, N_("Its HTML is a fragment, not a page."))
def html_is_fragment(shape: Shape) -> object:
    # Web mail sends fragments too, but they begin with a plain `div`.
    page = _page(shape).lower()
    return page and "<html" not in page and shape.buttons and not page.startswith("<div dir=")


@feature(Family.MARKUP, N_("Its HTML comes from an editor that went out of use long ago."))
def html_from_retired_editor(shape: Shape) -> object:
    return shape.year >= _OLD_EDITOR_RETIRED_BY and "MSHTML" in _page(shape)


@feature(Family.MARKUP, N_("Its HTML is encoded without need."), free=True)
def html_encoded_needlessly(shape: Shape) -> object:
    if not shape.message.html or not shape.text.isascii():
        return False
    pages = (part for part in shape.message.parts if part.content_type == "text/html")
    return any("base64" in page.headers.raw("content-transfer-encoding").lower() for page in pages)


@feature(Family.MARKUP, N_("It shows pictures, and says little."), free=True)
def pictures_with_little_text(shape: Shape) -> object:
    return any(not each.tiny for each in shape.message.pictures) and shape.letters < _LITTLE_TEXT


@feature(Family.MARKUP, N_("A picture is written into its HTML."))
def picture_in_html(shape: Shape) -> object:
    return any(each.source.startswith("data:") for each in shape.message.pictures)


@feature(Family.MARKUP, N_("A web page is attached."))
def page_attached(shape: Shape) -> object:
    return any(part.filename.lower().endswith(_PAGES) for part in shape.message.attachments)
