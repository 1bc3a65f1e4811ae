"""Features of how the subject and the text are written. What they say is left to the rules."""

import re

from proxy.i18n import N_
from proxy.stages.shape.features import Family, Shape, feature, is_in_capitals

_EMOJI = re.compile("[\u23e9-\u23ff\u2600-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff]")
_DECORATION = re.compile(r"[◆●■▲※]|~~|\*\*|//|\S {3,}\S")
_AMOUNT = re.compile(r"[$€£]\s?\d|\d\s?[$€£]")
_SERIAL = re.compile(r"\d{5}|\d:\d\d:\d\d")
_REPLY_PREFIXES = re.compile(r"(?:(?:re|fwd?|aw|回复|答复)\s*[:：]\s*)*", re.IGNORECASE)
_MILLIONS = re.compile(r"[,.]\d{3}[,.]\d{3}|\d ?million")
_CURRENCIES = ("$", "€", "£", "usd", "euro", "dollar")
_MESSENGER = re.compile(r"(?:whats ?app|wechat|skype|telegram|qq|微信)\W{0,4}[+\d]")
_GENERIC_GREETING = re.compile(
    r"(?:\b(?:dear|hello|hi|attn|attention|good day|greetings)\W+"
    r"(?:sirs?|madam|friend|customer|user|member|client|valued|dear|e-?mail|account)\b"
    r"|(?:尊敬的|亲爱的|親愛的)(?:用户|用戶|客户|客戶|会员|會員|领导))"
)
_SECOND_PERSON = re.compile(r"you(?<!\wyou)r?\b")
_OPENING = 1000
_CLOSE_TOGETHER = 250


@feature(Family.TEXT, N_("The subject is in capitals."))
def subject_in_capitals(shape: Shape) -> object:
    return is_in_capitals(shape.subject, 8)


@feature(Family.TEXT, N_("The subject has an exclamation mark."))
def subject_exclaims(shape: Shape) -> object:
    return "!" in shape.subject or "！" in shape.subject


@feature(Family.TEXT, N_("The subject has emoji."))
def subject_has_emoji(shape: Shape) -> object:
    return _EMOJI.search(shape.subject)


@feature(Family.TEXT, N_("The subject is decorated with symbols or spaces."))
def subject_is_decorated(shape: Shape) -> object:
    return _DECORATION.search(shape.subject)


@feature(Family.TEXT, N_("The subject names a sum of money."))
def subject_has_amount(shape: Shape) -> object:
    return _AMOUNT.search(shape.subject)


@feature(Family.TEXT, N_("The subject holds a serial number or the time."))
def subject_has_serial(shape: Shape) -> object:
    return _SERIAL.search(shape.subject)


@feature(Family.TEXT, N_("The subject is empty."))
def subject_is_empty(shape: Shape) -> object:
    return _REPLY_PREFIXES.fullmatch(shape.subject.strip())


@feature(Family.TEXT, N_("It greets you without a name."))
def generic_greeting(shape: Shape) -> object:
    return _GENERIC_GREETING.search(shape.lower_text, 0, _OPENING)


@feature(Family.TEXT, N_("The text speaks of millions in money."))
def text_has_millions(shape: Shape) -> object:
    text = shape.lower_text
    return any(map(text.__contains__, _CURRENCIES)) and _MILLIONS.search(text)


@feature(Family.TEXT, N_("The text gives a number at a messaging service."))
def text_has_messenger_number(shape: Shape) -> object:
    return _MESSENGER.search(shape.lower_text)


@feature(Family.TEXT, N_("The text is all about you and what is yours."))
def text_in_second_person(shape: Shape) -> object:
    places = [found.start() for found in _SECOND_PERSON.finditer(shape.lower_text, 0, _OPENING)]
    return any(
        last - first < _CLOSE_TOGETHER for first, last in zip(places, places[3:], strict=False)
    )


@feature(Family.TEXT, N_("The text has many exclamation marks."))
def text_exclaims(shape: Shape) -> object:
    return shape.text.count("!", 0, _OPENING) + shape.text.count("！", 0, _OPENING) >= 4
