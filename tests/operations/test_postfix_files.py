from proxy.operations.postfix_files import ConfigText, MasterText

MAIN = "# Ours\r\nvirtual_alias_maps = hash:/a,\n# Why\n\n  hash:/b\nmyorigin=example.com\n"
BLOCK = "# A note\n\ncheckspam_x = 1\nvirtual_alias_maps = $checkspam_x, hash:/a, hash:/b\n"
MASTER = "submission inet n - y - - smtpd\n  -o a=1\n#  -o b=2\n  -o c=3\n"
SERVICES = "submission inet n - y - - smtpd\n  -o a=1\n  -o c=4\n  -o content_filter=checkspam:x\n"


def test_an_entry_is_replaced_whole_and_comes_back_as_it_was():
    changed = ConfigText(ConfigText(MAIN).with_block(BLOCK))
    assert changed.entries["myorigin"] == "myorigin=example.com"
    assert "#checkspam#   hash:/b\n" in changed.text
    assert changed.without_block(changed.block) == MAIN


def test_later_changes_outlast_our_lines():
    text = (
        ConfigText(MAIN).with_block(BLOCK).replace("/a, hash:/b\n", "/a, hash:/c\n# Mine\nz = 1\n")
    )
    restored = ConfigText(ConfigText(text + "y = 2\n").without_block(BLOCK))
    assert list(restored.entries.values()) == [
        "virtual_alias_maps = hash:/a, hash:/c",
        "myorigin=example.com",
        "z = 1",
        "y = 2",
    ]
    assert "# Mine" in restored.text


def test_a_later_option_of_a_service_outlasts_ours():
    text = MasterText(MASTER).with_block(SERVICES).replace("\n  -o a=1\n", "\n  -o d=5\n")
    restored = MasterText(MasterText(text).without_block(SERVICES))
    assert restored.entries == {"submission inet": "submission inet n - y - - smtpd -o c=3 -o d=5"}
