"""Fits the shipped lines for main.cf and master.cf to what a Postfix has already."""

import re
from dataclasses import dataclass, field, replace

from proxy.formats.text import read_text
from proxy.operations import header_rewriting, sender_logins
from proxy.operations.header_rewriting import NO_MAPPINGS
from proxy.operations.milter_lines import milter_lines
from proxy.operations.sender_logins import LOGIN_HEADER, LOGIN_MAPS
from proxy.operations.setup import shipped_folder
from proxy.postfix.config import MasterService, Postfix, parse_service, split_list
from proxy.postfix.domains import DOMAIN, DOMAIN_LISTS, find_domains, with_files_read
from proxy.postfix.lookups import origin_of
from proxy.responder.addresses import own_addresses, own_names
from proxy.settings import Settings

_SUBMISSION_PORTS = ("submission", "587", "submissions", "smtps", "465")
_OVERRIDES = "receive_override_options"
_CONTINUED = r".*\n(?:[ \t].*\n)*"
_FEW_ADDRESSES = 30
_HEADER_CLEANUP = "checkspam-header-cleanup"
_BEFORE_MILTERS = """\
# DKIM signs the header, so its addresses are mapped before the filter. Mapping them only
# afterwards would break the signature. Mail that Postfix writes itself keeps the usual service.
cleanup_service_name = ${{$process_name} == {smtpd} ? {$checkspam_cleanup} :
    {${{$process_name} == {pickup} ? {$checkspam_cleanup} :
    {${{$process_name} == {qmqpd} ? {$checkspam_cleanup} : {USUAL}}}}}}
checkspam_cleanup = ${content_filter?{checkspam-header-cleanup}:{USUAL}}
"""
_UNLESS_HEADER_CLEANUP = (
    "${content_filter?{${{$cleanup_service_name} != {checkspam-header-cleanup} ? "
    "{no_address_mappings}}}}"
)
# proxymap expands virtual_alias_maps twice, and ends at a $ that no name follows. So neither this
# pattern nor a table that is copied into it may have one.
_IN_EVERY_DOMAIN = """\
    pipemap:{ regexp:{ {/^(NAMES)@(.+)/ $$2} },
        unionmap:{ TABLES },
        static:postmaster }"""
_LOGIN_IS_SHOWN = (
    "Outgoing mail is counted by login, so Postfix names the login in its Received field, where "
    f"recipients can see it. To count by sender instead, set {LOGIN_HEADER}=no in master.cf."
)
_WITH_SITES_TABLE = """
# The submission ports allow what your own table allows, too.
checkspam_logins = unionmap:{ $checkspam_owners, $checkspam_your_logins,
    pipemap:{ regexp:{ {/^([^$checkspam_delimiters]+)[$checkspam_delimiters].*(@.*)/ $$1$$2} },
        $checkspam_your_logins },
    pipemap:{ $checkspam_bare, $checkspam_your_logins },
    pipemap:{ $checkspam_at_domain, $checkspam_your_logins } }
checkspam_your_logins = unionmap:{ TABLE }
"""


@dataclass
class PostfixLines:
    """The text that `init` prints for main.cf and master.cf."""

    main: str
    master: str
    notes: list[str] = field(default_factory=list)
    """What a person must look at."""
    submission: str = ""
    """The entries of the submission ports, as they stand in `master`."""

    def without_submission(self) -> str:
        return re.sub(rf"\n(?:#.*\n)*{re.escape(self.submission)}", "", self.master)

    def parameter(self, name: str) -> str:
        return _first(rf"^{name} ={_CONTINUED}", self.main).partition("=")[2].strip()

    def set_parameter(self, name: str, value: str) -> None:
        old = _first(rf"^{name} ={_CONTINUED}", self.main)
        self.main = self.main.replace(f"\n{old}", f"\n{name} = {value}\n")

    def service(self, name: str) -> MasterService:
        return parse_service(_first(rf"^{name} {_CONTINUED}", self.master))

    def set_service(self, name: str, *services: MasterService) -> None:
        entry = _first(rf"^{name} {_CONTINUED}", self.master)
        self.master = self.master.replace(entry, "".join(map(str, services)))


def postfix_lines(postfix: Postfix | None, settings: Settings) -> PostfixLines:
    conf = shipped_folder() / "conf"
    main, master = (read_text(conf / name) for name in ("main.cf", "master.cf"))
    lines = PostfixLines(_with_ports(main, settings), _with_ports(master, settings))
    if addresses := own_addresses(settings):
        table = ",\n".join(f"    {address}=postmaster" for address in addresses)
        lines.set_parameter("checkspam_addresses", f"inline:{{\n{table} }}")
    if postfix:
        if settings.postfix.tables:
            _fit_addresses(postfix, settings, lines)
        _fit_mappings(postfix, lines)
        _fit_owners(postfix, settings, lines)
        _fit_submission(postfix, lines)
        if postfix.lacks_ipv4:
            lines.main, lines.master = map(_on_ipv6, (lines.main, lines.master))
            lines.submission = _on_ipv6(lines.submission)
        _keep_name_of_way_back(postfix, settings, lines)
    lines.main += milter_lines(postfix, settings)
    return lines


def _with_ports(text: str, settings: Settings) -> str:
    listen = settings.listen
    chosen = {"4": listen.address, "5": settings.reinject.address, "6": listen.submission_address}
    ports = {digit: f":{address.port}" for digit, address in chosen.items() if address}
    return re.sub(r":1002([456])\b", lambda usual: ports.get(usual[1], usual[0]), text)


def _keep_name_of_way_back(postfix: Postfix, settings: Settings, lines: PostfixLines) -> None:
    """Under a second name, a reload would open the port while it is still open, and fail."""
    port = str(settings.reinject.address.port)
    if name := next((each.name for each in postfix.services if each.port == port), None):
        lines.master = re.sub(rf"(?m)^\S+:{port}(?= inet)", lambda _: name, lines.master)


def _fit_addresses(postfix: Postfix, settings: Settings, lines: PostfixLines) -> None:
    """Make our addresses exist in every domain of Postfix's tables, also in one added later."""
    ours = postfix.items("checkspam_addresses")
    items = (item for name in DOMAIN_LISTS for item in with_files_read(postfix.items(name)))
    patterns = dict.fromkeys(item for item in items if item not in ours and item[0] not in "![")
    tables = [each for each in patterns if ":" in each and "$" not in each]
    if plain := [f"{each}=yes" for each in patterns if DOMAIN.fullmatch(each)]:
        tables.append(f"inline:{{ {', '.join(plain)} }}")
    names = "|".join(
        re.sub(r"(\W)", r"\\\1", name) for name in own_names(settings) if "$" not in name
    )
    if names and tables:
        listed = lines.parameter("checkspam_addresses")
        value = _IN_EVERY_DOMAIN.replace("NAMES", names)
        value = value.replace("TABLES", ", ".join(tables))
        lines.set_parameter("checkspam_addresses", f"{listed},\n{value}")


def _fit_mappings(postfix: Postfix, lines: PostfixLines) -> None:
    tables = ["$checkspam_addresses", *_alias_tables(postfix)]
    lines.set_parameter("virtual_alias_maps", ", ".join(tables))
    # postconf is no smtpd, so it sees the usual service even where our lines are in use.
    usual = postfix.main["cleanup_service_name"]
    if cleanup := postfix.unix_service(usual):
        ours = lines.service("checkspam-cleanup")
        lines.set_service(ours.name, replace(ours, overrides=cleanup.overrides | ours.overrides))
    if cleanup and header_rewriting.header_mappings(postfix, cleanup):
        lines.set_parameter(_OVERRIDES, _UNLESS_HEADER_CLEANUP)
        title, _, rest = lines.main.partition("\n\n")
        lines.main = f"{title}\n\n{_BEFORE_MILTERS.replace('USUAL', usual)}\n{rest}"
        options = cleanup.overrides | header_rewriting.header_only_options(postfix, cleanup)
        entry = replace(
            parse_service(f"{_HEADER_CLEANUP} unix n - n - 0 cleanup"), overrides=options
        )
        lines.master += f"\n# It maps only the header, before that is signed.\n{entry}"
    theirs = postfix.written.get(_OVERRIDES, "")
    lines.set_parameter(_OVERRIDES, _after_others(theirs, lines.parameter(_OVERRIDES), ", "))


def _after_others(options: str, ours: str, separator: str) -> str:
    """A value of receive_override_options, with ours in place of what it says about mappings."""
    return separator.join([*(o for o in split_list(options) if NO_MAPPINGS not in o), ours])


def _alias_tables(postfix: Postfix) -> list[str]:
    # Postfix's default is $virtual_maps, the parameter's old name.
    value = postfix.written.get("virtual_alias_maps", postfix.written.get("virtual_maps", ""))
    return [table for table in split_list(value) if table != "$checkspam_addresses"]


def _fit_owners(postfix: Postfix, settings: Settings, lines: PostfixLines) -> None:
    domains = _login_domains(postfix, settings)
    # The postmaster may have added domains to the lines that are in use.
    written = postfix.written.get("checkspam_login_domains", "").replace("\\", "").split("|")
    names = dict.fromkeys([*domains, "localhost", *filter(DOMAIN.fullmatch, written)])
    lines.set_parameter("checkspam_login_domains", "|".join(names).replace(".", r"\."))
    lines.set_parameter("checkspam_default_domain", domains[0])
    if len(delimiters := postfix.main.get("recipient_delimiter", "")) > 2:
        # In a regular expression, a hyphen between two characters would make a range.
        in_order = "".join(sorted(delimiters, key=lambda character: character == "-"))
        lines.set_parameter("checkspam_delimiters", in_order.replace("$", "$$"))
    tables = _alias_tables(postfix)
    # Postfix copies this value into each step, so a long list of our addresses is left out.
    if len(tables) > 1 or settings.postfix.tables or len(own_addresses(settings)) > _FEW_ADDRESSES:
        each = (
            f"\n    pipemap:{{ unionmap:{{ {table}, $checkspam_none }}, $checkspam_end }}"
            for table in ("$recipient_canonical_maps, $canonical_maps", *tables)
        )
        lines.set_parameter("checkspam_virtual_aliases", ",".join(each))


def _login_domains(postfix: Postfix, settings: Settings) -> list[str]:
    """Where a login without a domain has its address. The first is the site's main domain.

    dave in one virtual domain is not dave in the next, so at most one of those is among them.
    """
    origin, host = origin_of(postfix), postfix.main["myhostname"].lower()
    system = list(find_domains(postfix, ["mydestination"]).lists)
    hosted = [*find_domains(postfix, ["virtual_mailbox_domains"]).lists, *settings.local_domains]
    mail_domains = [d for d in (*system, *hosted) if d != host and not d.startswith(".")]
    likely = (d for d in (origin, postfix.main["mydomain"].lower()) if d in mail_domains)
    main = next(likely, mail_domains[0] if mail_domains else host)
    return list(dict.fromkeys([main, *system, host]))


def submission_services(postfix: Postfix) -> list[MasterService]:
    """Those on the usual ports, and those that log under such a port's name."""
    return [
        each
        for each in postfix.receivers
        if each.command == "smtpd"
        and {each.port, each.overrides.get("syslog_name", "").rpartition("/")[2]}
        & set(_SUBMISSION_PORTS)
    ]


def _fit_submission(postfix: Postfix, lines: PostfixLines) -> None:
    listeners = [each for each in postfix.receivers if each.command == "smtpd"]
    theirs = submission_services(postfix)
    shipped = lines.service("submission")
    entries = [_through_filter(postfix, each, shipped, lines) for each in theirs] or [shipped]
    spellings = (postfix.spelling(each, LOGIN_MAPS) for each in (*theirs, shipped))
    table = next(filter(sender_logins.is_sites_own, spellings), "")
    # After an earlier run, a table that only the submission entry named is kept under our name.
    table = table or postfix.written.get("checkspam_your_logins", "")
    in_main = postfix.written.get(LOGIN_MAPS, "")
    if "$checkspam_owners" in in_main:
        lines.set_parameter(LOGIN_MAPS, in_main)
    rules = {each: sender_logins.rules_for_logins(postfix, each) for each in listeners}
    if table and any(
        postfix.spelling(each, LOGIN_MAPS) == table and rules[each] & sender_logins.STRICT_RULES
        for each in listeners
    ):
        # The site has decided who may send as whom, so nothing is added to that.
        lines.main = lines.main.partition("\n# Which login may use")[0]
        if in_main:
            lines.main += f"\n{LOGIN_MAPS} = {in_main}\n"
    else:
        ours = "$checkspam_logins" if table else "$checkspam_owners"
        others = (rule for each in listeners if each not in theirs for rule in rules[each])
        # Our table gives every address an owner, so such a rule on port 25 would refuse all mail.
        if table or (not in_main and any("sender_login_mismatch" in rule for rule in others)):
            lines.set_parameter(LOGIN_MAPS, in_main if sender_logins.is_sites_own(in_main) else "")
            entries = [replace(e, overrides=e.overrides | {LOGIN_MAPS: ours}) for e in entries]
        if table:
            lines.main += _WITH_SITES_TABLE.replace("TABLE", table)
        domains = lines.parameter("checkspam_login_domains").replace("\\", "").replace("|", ", ")
        lines.notes.append(
            f"A login without a domain may send as that name in: {domains}. "
            "If such users have another domain, add it to checkspam_login_domains."
        )
    if not all(sender_logins.has_chosen_login_header(postfix, each) for each in theirs):
        lines.notes.append(_LOGIN_IS_SHOWN)
    lines.set_service("submission", *entries)
    lines.submission = "".join(map(str, entries))


def _through_filter(
    postfix: Postfix, theirs: MasterService, shipped: MasterService, lines: PostfixLines
) -> MasterService:
    """The site's own submission entry, with no more changes than the filter needs."""
    options = theirs.overrides | {"content_filter": shipped.overrides["content_filter"]}
    if not sender_logins.has_chosen_login_header(postfix, theirs):
        options[LOGIN_HEADER] = "yes"
    if _OVERRIDES in options:
        ours = next(o for o in split_list(lines.parameter(_OVERRIDES)) if NO_MAPPINGS in o)
        options[_OVERRIDES] = _after_others(options[_OVERRIDES], ours, ",")
    if not sender_logins.rules_for_logins(postfix, theirs) & sender_logins.STRICT_RULES:
        name, rule = "smtpd_sender_restrictions", "reject_authenticated_sender_login_mismatch"
        options[name] = ",".join([rule, *split_list(postfix.spelling(theirs, name))])
    lists = (split_list(postfix.value(theirs, name)) for name in sender_logins.RESTRICTION_LISTS)
    if not any(rules[-1:] == ["reject"] for rules in lists):
        # The filter believes whatever comes from this service, so strangers must stay out.
        options["smtpd_relay_restrictions"] = "permit_mynetworks,permit_sasl_authenticated,reject"
    return replace(theirs, overrides=options)


def _on_ipv6(text: str) -> str:
    return re.sub(r"\[?127\.0\.0\.1\]?(?=:)", "[::1]", text).replace("127.0.0.0/8", "[::1]/128")


def _first(pattern: str, text: str) -> str:
    return next(re.finditer(pattern, text, re.MULTILINE))[0]
