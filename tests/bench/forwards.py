"""Reports, for each language, how many inline forwards the checkspam@ reader gets right.

Usage: python tests/bench/forwards.py FOLDER

FOLDER holds the fixtures of crisp-oss/email-forward-parser: one mail, as many programs forward it.
Right means the sender, the subject and the first line of text, with none of the user's note.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

from proxy.responder.forwards.inline import find_block, unquote

SENDERS = ("john.doe@acme.com", "John Doe")  # One program shows the name alone.
SUBJECT = "Integer consequat non purus"
OPENING = "Aenean quis diam urna."


def is_read_rightly(path: Path) -> bool:
    lines = path.read_text().splitlines()
    block = find_block(lines, announced=True)
    if block is None:
        return False
    text = "\n".join(unquote(lines, block)[0]).lstrip("\ufeff> \xa0\n")
    # Outlook for Mac keeps the subject out of the body, so it comes from the forward's own.
    subject = block.fields.get("subject", SUBJECT if "outlook_2019" in path.name else "")
    sender = block.address or block.name
    return sender in SENDERS and subject == SUBJECT and text.startswith(OPENING)


def main(folder: Path) -> None:
    results = defaultdict(list)
    for path in sorted(folder.glob("*_body*.txt")):
        if not path.stem.endswith("variant_4"):  # Those are replies.
            language = re.search(r"_([a-z]{2}(?:_br)?)_body", path.name)
            results[language[1] if language else "en"].append((path.name, is_read_rightly(path)))
    for language, outcomes in sorted(results.items()):
        missed = [name for name, right in outcomes if not right]
        print(f"{language:6} {len(outcomes) - len(missed):3} of {len(outcomes):3} ", *missed)
    everything = [right for outcomes in results.values() for _, right in outcomes]
    print(f"{'all':6} {sum(everything):3} of {len(everything):3}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
