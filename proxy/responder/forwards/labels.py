"""The words with which mail programs introduce a forwarded mail."""

import re

from proxy.mail.han import HAN

_LABELS = {
    "from": (
        "From, 发件人, 寄件人, 寄件者, 發件人, 发信人, 發信人, 從, 差出人, 送信元, 보낸 사람, De, "
        "De la, Von, Van, Fra, Från, Da, Mittente, Od, Nadawca, Lähettäjä, Saatja, Feladó, "
        "Šalje, Expeditorul, Kimden, Gönderen, От, Отправитель, Від, Від кого"
    ),
    "subject": (
        "Subject, 主题, 主旨, 主題, 标题, 標題, 件名, 제목, Objet, Sujet, Asunto, Assunto, "
        "Betreff, Onderwerp, Emne, Ämne, Oggetto, Předmět, Predmet, Temat, Aihe, Tárgy, Naslov, "
        "Subiect, Subiectul, Konu, Тема"
    ),
    "date": (
        "Date, Sent, 日期, 时间, 時間, 发送时间, 发送日期, 發送時間, 寄件日期, 傳送時間, 已傳送, "
        "已发送, 日付, 送信日時, 날짜, Envoyé, Fecha, Enviado, Enviado el, Data, Dată, Datum, "
        "Dátum, Dato, Gesendet, Verzonden, Sendt, Skickat, Inviato, Odoslané, Wysłano, "
        "Päivämäärä, Päiväys, Lähetetty, Elküldve, Trimis, Tarih, Gönderilen, Дата, Отправлено, "
        "Відправлено, Sent Time, Send Time, Sent Date, 发件时间, 發件時間, 发件日期, 發送日期, "
        "寄件時間, 傳送日期"
    ),
    "to": (
        "To, 收件人, 收件者, 到, 宛先, 送信先, 받는 사람, À, Pour, A, Para, An, Aan, Til, Till, "
        "Komu, Pre, Do, Adresat, Vastaanottaja, Címzett, Prima, Către, Destinatarul, Kime, Кому, "
        "至, 收信人"
    ),
    "reply-to": (
        "Reply-To, Reply To, 回复, 回复地址, 答复至, 回覆, 回覆地址, 回信地址, Répondre à, "
        "Antwort an, Risposta, Rispondi a, Responder a, Antwoord aan, 回复至, 回覆至"
    ),
    "other": (
        "Cc, Bcc, Importance, Attachments, Organization, 抄送, 抄送人, 密送, 副本, 副本 (CC), "
        "附件, 重要性, Copie à, Kopie, Kopie (CC), Kopi, Kopia, Kópia, Kopio, Dw, Másolat, "
        "Másolatot kap, Bilgi, Копия, Копія"
    ),
}


def _key(label: str) -> str:
    # Chinese programs pad a short label with spaces, to line the values up.
    return "".join(label.split()).lower()


_FIELDS = {_key(label): field for field, text in _LABELS.items() for label in text.split(", ")}
_ANY_LABEL = "|".join(
    re.escape(label)
    for label in sorted(", ".join(_LABELS.values()).split(", "), key=len, reverse=True)
)

LABEL_WITHIN_LINE = re.compile(rf"(?:{_ANY_LABEL}|CC)\s?[:：]")
"""Yahoo and NetEase run the fields together, without even a space."""

LABEL_WITHOUT_COLON = re.compile(rf"({_ANY_LABEL}|主 题)(?: |$|(?<=[{HAN}]))")
"""NetEase writes the fields as a table, whose plain text has no colons."""

ON_BEHALF_OF = re.compile(
    r" (?:on behalf of|im Auftrag von|de la part de|en nombre de|per conto di|em nome de|namens)\b"
    r"|(?<=[ >\]])代表",
    re.IGNORECASE,
)

_TAGS = r"(?:[\[【][^\]】]{1,30}[\]】]\s*){0,3}"  # Gateways put these in front, as in [EXTERNAL].
FORWARD_PREFIX = re.compile(
    rf"\A\s*{_TAGS}(?:fwd?|wg|tr|rv|enc|pd|vs|vb|vl|i|İlt|videresend|redir\."
    r"|转发|轉發|轉寄|转寄|転送|전달)\s?[:：]\s*",
    re.IGNORECASE,
)
REPLY_PREFIX = re.compile(
    rf"\A\s*{_TAGS}(?:re|r|aw|sv|antw|res|odp|回复|答复|回覆|答覆)\s?[:：]", re.IGNORECASE
)

# Labels that only one of the two Chinese scripts has tell us the language of the user's program.
SIMPLIFIED_MARKS = re.compile("发件|主题|转发|邮件|发送")
TRADITIONAL_MARKS = re.compile("寄件|主旨|收件者|轉寄|轉發|郵件|發件人")


def field_of(label: str) -> str | None:
    """`from`, `subject`, `date`, `to`, `reply-to` or `other`; None if it is no label we know."""
    return _FIELDS.get(_key(label))
