"""The allow and block lists."""

import asyncio
import re
from collections import Counter
from dataclasses import dataclass

from fastapi import UploadFile

from proxy.errors import InputError
from proxy.formats.address_book import read_entries
from proxy.i18n import N_
from proxy.i18n.phrases import Phrase
from proxy.list_entry import parse_entry
from proxy.operations.list_import import free_mail_warning
from proxy.store import lists
from proxy.store.lists import AddResult, ListedEntry, ListName
from proxy.web.access import WITH_MAIL, RequestContext
from proxy.web.forms import Done, ForUser, Search, Text, Upload
from proxy.web.routing import Routes

routes = Routes()

_SEPARATORS = re.compile(r"[\n,;，；、]")
_SKIPPED_SHOWN = 5


class WhichList(ForUser):
    list: ListName = ListName.ALLOW


class ListSearch(WhichList, Search):
    pass


@dataclass(frozen=True)
class ListEntries:
    owner: str
    """Empty for the site, and `@example.org` for a domain."""
    name: ListName
    sizes: dict[ListName, int]
    entries: list[ListedEntry]
    next: int | None


@routes.page("/lists", WITH_MAIL, "lists.html")
async def show_list(ctx: RequestContext, params: ListSearch) -> ListEntries:
    owner, part = await ctx.list_owner_named(params.user), params.text.strip().lower()
    both = await lists.show(ctx.store, None, owner)
    sizes = dict.fromkeys(ListName, 0) | Counter(each.list for each in both)
    matching = [each for each in both if each.list is params.list and part in each.entry]
    matching.sort(key=lambda each: -each.added)
    return ListEntries(owner, params.list, sizes, *params.page_of(matching))


class ListChange(ForUser):
    entries: list[str]
    """Addresses, domains, IP addresses or networks."""
    list: ListName

    def each_entry(self) -> tuple[str, ...]:
        """Return the single entries, since one field of a form may hold several."""
        pieces = (piece for text in self.entries for piece in _SEPARATORS.split(text))
        if not (entries := tuple(filter(None, map(str.strip, pieces)))):
            raise InputError(N_("Name at least one entry."))
        return _not_too_many(entries)


@routes.change("/lists", WITH_MAIL, N_("Added to a list"))
async def add_to_list(ctx: RequestContext, params: ListChange) -> Done:
    """Put entries on a list. One that is on the other list is moved."""
    owner = await ctx.list_owner_named(params.user)
    return Done(_told(ctx, await lists.add(ctx.store, params.list, params.each_entry(), owner)))


@routes.change("/lists/remove", WITH_MAIL, N_("Removed from a list"))
async def remove_from_list(ctx: RequestContext, params: ListChange) -> Done:
    owner = await ctx.list_owner_named(params.user)
    # All are read first, so that a bad one removes none.
    entries = set(map(parse_entry, params.each_entry()))
    listed = entries.intersection(await lists.table_of(ctx.store, owner))
    gone = [await lists.remove(ctx.store, params.list, each, owner) for each in listed]
    return Done(ctx.say(N_("Removed: {count}."), count=sum(gone)))


class AddressBook(WhichList, Upload):
    file: UploadFile
    encoding: Text = ""
    """Such as windows-1251. Empty: it is recognised from the content."""


@routes.change("/lists/import", WITH_MAIL, N_("Imported into a list"))
async def import_into_list(ctx: RequestContext, params: AddressBook) -> Done:
    """Import an address book. An entry that is on the other list stays there."""
    owner, data = await ctx.list_owner_named(params.user), await params.file.read()
    name, encoding = params.file.filename or "", params.encoding.strip()
    book = await asyncio.to_thread(read_entries, data, name, params.list.value, encoding)
    entries = _not_too_many(book.entries)
    added = await lists.add(ctx.store, params.list, entries, owner, move=False)
    problems = list(map(ctx.say, book.skipped[:_SKIPPED_SHOWN]))
    if problems:
        problems.insert(0, ctx.say(N_("Skipped: {count}."), count=len(book.skipped)))
    if warning := free_mail_warning(params.list, added.new):
        problems.insert(0, ctx.say(warning))
    return Done(_told(ctx, added), problems)


def _not_too_many(entries: tuple[str, ...]) -> tuple[str, ...]:
    """Refuse too many entries, since parsing them blocks the event loop."""
    if len(entries) > lists.MAX_USER_ENTRIES:
        raise InputError(
            Phrase("at most {most:,} entries can be sent at once", most=lists.MAX_USER_ENTRIES)
        )
    return entries


def _told(ctx: RequestContext, added: AddResult) -> str:
    counts = {
        N_("Added: {count}."): added.new,
        N_("Moved from the other list: {count}."): added.moved,
        N_("Already on a list: {count}."): added.kept,
    }
    return " ".join(ctx.say(text, count=len(some)) for text, some in counts.items() if some)
