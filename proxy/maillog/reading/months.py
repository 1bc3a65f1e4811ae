"""The names of the months. journalctl writes them in its reader's language."""

import unicodedata

MONTH = r"(?:[A-Za-zÀ-ӿ\ufffd]{3,6}\.?| ?\d\d?[月월])"

# English, German, French, Spanish, Italian, Portuguese, Dutch, Danish, Norwegian, Swedish, Polish,
# Turkish and Russian, as the C library shortens them.
_NAMES = (
    "jan jän janv ene gen sty oca янв",
    "feb févr fév fev lut şub фев",
    "mar mär mrz mars mrt мар",
    "apr avril avr abr april kwi nis апр",
    "may mai mag mei maj мая май",
    "jun juin giu juni cze haz июн",
    "jul juil lug juli lip tem июл",
    "aug août ago sie ağu авг",
    "sep sept set wrz eyl сен",
    "oct okt ott out paź eki окт",
    "nov lis kas ноя",
    "dec dez déc dic des gru ara дек",
)
_NUMBERS = {
    spelling: number
    for number, names in enumerate(_NAMES, 1)
    for name in names.split()
    for spelling in (
        name,
        unicodedata.normalize("NFD", name),
        name.encode("latin-1", "replace").decode(errors="replace"),  # From a Latin-1 file.
    )
}


def month_number(name: str) -> int:
    """Raise KeyError for a name that we do not know."""
    return int(name[:-1]) if name[0].isdigit() else _NUMBERS[name.lower().rstrip(".")]
