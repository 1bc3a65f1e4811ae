from proxy.mail.caching import remembered


def asked_for(*texts):
    asked = []

    @remembered(2, longest=3)
    def shout(text):
        asked.append(text)
        return text.upper()

    assert list(map(shout, texts)) == [text.upper() for text in texts]
    return asked


def test_a_short_text_is_worked_out_once():
    assert asked_for("abc", "b", "abc", "b") == ["abc", "b"]


def test_neither_long_texts_nor_many_are_kept():
    assert asked_for("long", "long") == ["long", "long"]
    assert asked_for("a", "b", "c", "a") == ["a", "b", "c", "a"]
