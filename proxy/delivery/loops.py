"""Notices a mail that Postfix keeps handing back to the filter."""

import re
from itertools import pairwise

from proxy.mail.received import Hop
from proxy.stages.base import Case

_MAX_PASSES = 10  # Postfix bounces a mail at 50 hops, and a pass through us makes two.
# It is matched from the field's start, since Postfix's own field ends with the recipient.
_OUR_FIELD = re.compile(r"(?:from \S+ \(\[\S+\]\) )?by \S+ \(checkspam\) ")


def is_looping(case: Case) -> bool:
    """Whether our Received fields stand in an unbroken run, above the first outside hop.

    A sender can write such fields too, but only below the one in which Postfix names them.
    """
    hops = case.message.hops
    if len(hops) < _MAX_PASSES:
        return False
    passes = 0
    for hop, below in pairwise((*hops, Hop(""))):
        if _OUR_FIELD.match(hop.text):
            passes += 1
        elif not _is_reinjection(hop, below, case):
            break
    return passes >= _MAX_PASSES


def _is_reinjection(hop: Hop, below: Hop, case: Case) -> bool:
    """Whether Postfix wrote this field when it took the mail back from a filter."""
    if hop.ip is None or hop.ip.is_loopback:
        return hop.ip is not None
    settings, client = case.site.settings, case.envelope.client
    # A filter on another machine is in our networks, or XFORWARD names someone else as the client.
    inside = any(hop.ip in each for each in (*settings.trusted_networks, *settings.listen.networks))
    forwarded = client is not None and client.address != hop.ip
    return (inside or forwarded) and bool(_OUR_FIELD.match(below.text))
