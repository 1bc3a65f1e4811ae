"""Weighs what the log says in a client's favour, before it is blocked."""

from proxy.i18n import N_
from proxy.maillog.detection.detector import Detection
from proxy.maillog.detection.rules import Blocking
from proxy.maillog.detection.sign_ins import SignIns
from proxy.maillog.joining.events import Event, EventKind, MailOutcome
from proxy.maillog.recent import Recent, Tally

NAMED = N_("The client has a verified name, and may carry other people's mail too.")
SIGNS_IN = N_("One of our users also signs in from this address.")
GOT_IN = N_("This client then signed in. Check that account at once.")
OLD_PASSWORD = N_("It tries one account slowly, as a device with an old password does.")
MOSTLY_GOOD = N_("Most of what this client sent was accepted.")
STALE_LIST = N_("An old address book would explain these recipients.")
ONCE_VALID = N_("These recipients got mail here before, so the client did not guess them.")
TOO_FEW = N_("There were too few for a block.")

_DEAD_FOR_EACH_ACCEPTED = 4
_LIMITS_FOR_A_NAMED_CLIENT = 3


class ClientRecords:
    """What each client did besides the abuse."""

    def __init__(self) -> None:
        self.sign_ins = SignIns()
        self._delivered: Recent[str, bool] = Recent(20_000)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the counts, which are compared with those of one report's anomalies."""
        self._accepted, self._once_valid = Tally(), Tally()

    def add(self, event: Event) -> None:
        """Take an event before the rules do, since it adds to those of signing in."""
        kinds = event.kinds
        if event.recipient:
            if event.outcome is MailOutcome.DELIVERED:
                self._delivered.put(event.recipient, True)
            if not event.client:
                return
            if EventKind.UNKNOWN_RECIPIENT in kinds:
                if self._delivered.get(event.recipient):
                    self._once_valid.add(event.client)
            elif EventKind.RECIPIENT in kinds and event.outcome is not MailOutcome.BOUNCED:
                self._accepted.add(event.client)
        elif event.client and event.outcome is None:
            if EventKind.LOGIN in kinds:
                self.sign_ins.succeeded(event)
            elif event.failures or EventKind.LOGIN_FAILURE in kinds:
                self.sign_ins.failed(event)

    def reason_to_spare(self, client: str, detection: Detection) -> str | None:
        rule = detection.rule
        if self.sign_ins.is_users(client):
            return SIGNS_IN
        if self.sign_ins.got_in_after_failures(client):
            return GOT_IN
        if detection.named and rule.block is Blocking.UNNAMED:
            return NAMED
        if detection.longest_burst <= (rule.block_limit or 0):
            return TOO_FEW
        if rule.event is EventKind.LOGIN_FAILURE:
            is_old = self.sign_ins.repeats_old_password(client, named=detection.named)
            return OLD_PASSWORD if is_old else None
        if rule.event is EventKind.UNKNOWN_RECIPIENT:
            return self._reason_for_dead_addresses(client, detection)
        return None

    def _reason_for_dead_addresses(self, client: str, detection: Detection) -> str | None:
        """Guessing finds few real addresses, while even an old list has many."""
        dead, limit = detection.anomaly.count, detection.rule.limit or 0
        accepted = self._accepted.count(client)
        if accepted > dead:
            return MOSTLY_GOOD
        if (once_valid := self._once_valid.count(client)) and dead - once_valid <= limit:
            return ONCE_VALID
        allowance = _LIMITS_FOR_A_NAMED_CLIENT * limit if detection.named else 0
        return STALE_LIST if dead <= allowance + _DEAD_FOR_EACH_ACCEPTED * accepted else None
