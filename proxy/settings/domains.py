"""Settings that a domain can have for itself."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from proxy.settings.content import Attachments
from proxy.settings.scoring import Thresholds
from proxy.settings.section import Section, checked_domain, setting
from proxy.settings.transport import DomainActions
from proxy.spelling import plain_domain


def language_code(value: object) -> str:
    """The language of a tag such as `zh_TW` or `en-GB`, without its region or script."""
    code = str(value).strip().lower().replace("_", "-").partition("-")[0]
    if not (code.isascii() and code.isalpha() and len(code) in (2, 3)):
        raise ValueError(f"{value!r} is not a language code such as en or zh")
    return code


def domain_key(value: object) -> str:
    """A domain in lower case and ASCII. A leading dot is kept, and stands for its subdomains."""
    domain = checked_domain(value)
    name = plain_domain(domain.lstrip("."))
    return "." + name if domain.startswith(".") else name


def by_domain(tables: object) -> object:
    """Put each table under its `domain_key`."""
    if not isinstance(tables, Mapping):
        return tables
    keyed = {}
    for spelling, table in tables.items():
        if (key := domain_key(spelling)) in keyed:
            raise ValueError(f"{spelling} has two tables")
        keyed[key] = table
    return keyed


NoticeLanguage = Literal["en", "zh_CN", "zh_TW"]
Languages = Annotated[
    tuple[Annotated[str, BeforeValidator(language_code)], ...],
    AfterValidator(lambda codes: tuple(dict.fromkeys(codes))),
]


class DomainSettings(Section):
    """One domain's table. Only the keys that it sets count; the others are the site's."""

    language: NoticeLanguage = setting("en", "")
    languages: Languages = setting((), "")
    score: Thresholds = setting({}, "")
    actions: DomainActions = setting({}, "")
    attachments: Attachments = setting({}, "")
