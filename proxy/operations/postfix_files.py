"""Puts our lines into the text of main.cf or master.cf, and takes them out again.

An entry that we replace stays in its place as a comment. So what the postmaster changes later is
kept when our lines go, which would not be so if a copy of the file were put back.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from proxy.postfix.config import parse_service, split_list

_BEGIN = "# BEGIN checkspam. `checkspam init --undo` takes these lines out.\n"
_END = "# END checkspam\n"
_REPLACED = "#checkspam# "


@dataclass(frozen=True)
class ConfigText:
    """The text of main.cf. Its entries are known by their parameter."""

    text: str

    @property
    def block(self) -> str:
        """The lines between our marks. Empty if there are none."""
        return self.text.partition(_BEGIN)[2].partition(_END)[0]

    @property
    def entries(self) -> dict[str, str]:
        """Each entry as one line. Of two for one key, Postfix uses the last."""
        found: dict[str, str] = {}
        for key, line in self._keyed_lines():
            if key:
                before = found[key] if line[0].isspace() else ""
                found[key] = " ".join((before + " " + line).split())
        return found

    def with_block(self, lines: str) -> str:
        keys = replace(self, text=lines).entries
        kept = (_REPLACED + line if key in keys else line for key, line in self._keyed_lines())
        return "".join(kept) + _BEGIN + lines.rstrip("\n") + "\n" + _END

    def without_block(self, block: str) -> str:
        """Take out the `block` that we once put in, and keep what was changed in it since.

        Its entries are found by their keys, since `postconf -P` may move one past our marks.
        """
        ours, present = replace(self, text=block).entries, self.entries
        our_comments = {_BEGIN, _END, "\n", *block.splitlines(keepends=True)}
        kept, inside = [], False
        for key, line in self._keyed_lines():
            inside = inside or line == _BEGIN
            if key not in ours and not (inside and not key and line in our_comments):
                kept.append(line.removeprefix(_REPLACED))
            inside = inside and line != _END
        restored = replace(self, text="".join(kept))
        for key, written in ours.items():
            if present.get(key, written) != written and not key.startswith("checkspam"):
                entry = self._with_changes(restored.entries.get(key, ""), written, present[key])
                restored = restored._with_entry(key, entry) if entry else restored
        return restored.text

    def _with_entry(self, key: str, entry: str) -> "ConfigText":
        lines = list(self._keyed_lines())
        place = next((i for i, (each, _) in enumerate(lines) if each == key), len(lines))
        kept = [line for each, line in lines if each != key]
        return replace(self, text="".join([*kept[:place], entry, *kept[place:]]))

    def _keyed_lines(self) -> Iterator[tuple[str, str]]:
        """Each line with its entry's key. An indented line continues an entry, past comments."""
        key = ""
        for line in re.findall(r"[^\n]*\n|[^\n]+", self.text):
            is_comment = not line.strip() or line.lstrip().startswith("#")
            if not is_comment and not line[0].isspace():
                key = self._key(line)
            yield "" if is_comment else key, line.removesuffix("\n") + "\n"

    @staticmethod
    def _key(line: str) -> str:
        return line.partition("=")[0].strip()

    @staticmethod
    def _with_changes(original: str, written: str, present: str) -> str:
        """The present entry without what we added to the original. Empty: the original stands."""
        before, ours, now = (split_list(e.partition("=")[2]) for e in (original, written, present))
        added = set(ours) - set(before)
        items = [item for item in now if item not in added and "checkspam" not in item]
        return f"{present.partition('=')[0].strip()} = {', '.join(items)}\n" if items else ""


class MasterText(ConfigText):
    """The text of master.cf. Its entries are known by their service's name and type."""

    @staticmethod
    def _key(line: str) -> str:
        return " ".join(line.split()[:2])

    @staticmethod
    def _with_changes(original: str, written: str, present: str) -> str:
        if not original or (ours := parse_service(written)).overrides.get("content_filter") == "":
            return ""  # The service was there only for the filter.
        before, now = parse_service(original), parse_service(present)
        changed = {k: v for k, v in now.overrides.items() if ours.overrides.get(k) != v}
        options = {k: v for k, v in before.overrides.items() if k in now.overrides}
        options |= {k: v for k, v in before.overrides.items() if k not in ours.overrides}
        options |= {k: v for k, v in changed.items() if "checkspam" not in v}
        return str(replace(now, overrides=options))
