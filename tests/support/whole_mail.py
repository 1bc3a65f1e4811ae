"""Asks a mail for everything that is worked out lazily."""

from proxy.filter.link_warning import with_link_warnings
from proxy.mail import parse
from proxy.mail.archives import walk_files
from proxy.mail.budget import Budget
from proxy.mail.domains import unicode_host


def read_everything(raw, limits=None):
    """All of its text, joined."""
    message = parse(raw, limits)
    texts = [message.text, message.hidden_text, message.normal_text, message.normal_subject]
    texts += [message.message_id, str(message.date), str(message.exceeded), *message.references]
    texts += [header.value for header in message.headers]
    for address in (*message.authors, *message.to):
        texts += [str(address), address.domain]
    for hop in message.hops:
        texts += [hop.text, str(hop.time), str(hop.ip)]
    for link in (*message.links, *message.embedded_links):
        texts += [link.href, link.label, link.domain, unicode_host(link.host)]
    for file in walk_files(message, Budget(limits)):
        texts += file.names
    with_link_warnings(raw, {link.href: link.host for link in message.links})
    return "\n".join(texts)
