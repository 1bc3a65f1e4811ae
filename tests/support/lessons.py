"""A small labelled corpus, made up of two vocabularies."""

import random

from tests.support.mails import make_mail

_WORDS = {
    "ham": "agenda minutes review build patch lunch draft budget rota invoice sprint office",
    "spam": "jackpot bargain miracle riches winner bonus pills cheap glamour fortune prize deal",
}
_COMMON = "today please week thanks more about here soon note time"


def labelled_mail(label, number):
    chance = random.Random(f"{label}{number}")
    words = chance.choices(_WORDS[label].split(), k=12) + chance.choices(_COMMON.split(), k=12)
    chance.shuffle(words)
    return make_mail(
        " ".join(words), Subject=words[0], Message_ID=f"<{chance.random()}@example.net>"
    )


def write_index(folder, name, numbers):
    """An index of one good mail and one spam for each number."""
    lines = []
    for number in numbers:
        for label in _WORDS:
            (folder / f"{label}{number}.eml").write_bytes(labelled_mail(label, number))
            lines.append(f"{label}\t{label}{number}.eml\n")
    (folder / name).write_text("".join(lines))
    return folder / name
