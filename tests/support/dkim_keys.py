"""Keys that `checkspam dkim` makes, and dkimpy's word on what they have signed."""

import dkim


def signers(raw, records):
    """The d= of each signature, all of which must verify. `records` has each TXT by its name."""

    def look_up(name, timeout=5):
        return records[name.decode().rstrip(".")].encode()

    fields = [value for name, value in dkim.DKIM(raw).headers if name.lower() == b"dkim-signature"]
    for index in range(len(fields)):
        assert dkim.DKIM(raw).verify(index, dnsfunc=look_up), raw
    return [dkim.util.parse_tag_value(value)[b"d"].decode() for value in fields]
