"""What a refused client hears. No reply has a score or a finding for a spammer to tune on."""

from proxy.filter.refusal import Ground
from proxy.reply import Reply


def for_ground(ground: Ground, mail_id: str) -> Reply:
    if ground is Ground.DMARC:  # RFC 7489 10.3 asks for the word, and RFC 7372 gives the code.
        return Reply(550, f"5.7.26 Refused by the DMARC policy of the From domain; id={mail_id}")
    return Reply(550, f"5.7.1 Refused by the content filter; id={mail_id}")


def past_outgoing_limit(mail_id: str) -> Reply:
    return Reply(451, f"4.7.1 Your limit of recipients is reached, try again later; id={mail_id}")
