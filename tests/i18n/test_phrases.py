from proxy.errors import InputError
from proxy.i18n.phrases import Phrase, say


def test_an_error_reads_as_english_and_can_still_be_translated():
    cause = Phrase("{name} is empty", name="{a}.csv")
    error = InputError(Phrase("line {line}: {cause}", line=3, cause=cause))
    assert str(error) == say("en", str(error)) == "line 3: {a}.csv is empty"
    assert say("zh_CN", str(error)) == "第 3 行：{a}.csv 是空的"


def test_a_plain_value_is_never_translated_and_a_strangers_text_never_filled_in():
    assert say("zh_CN", "{name} is empty", name="the file") == "the file 是空的"
    assert say("zh_CN", "A rule about {braces}.") == "A rule about {braces}."
