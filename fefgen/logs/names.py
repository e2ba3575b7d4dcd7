"""Channel names: splitting off units, and finding the channel that a user means."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fefgen.base.errors import InputError

Channel = str | int

_UNIT_SUFFIX = re.compile(r"(.*?\S)\s*(?:[(（]((?:[^()]|\([^()]*\))*)[)）]|\[([^\[\]]*)\])", re.DOTALL)
_LONGEST_UNIT = 40


@dataclass(frozen=True)
class Heading:
    """A channel as the file spells it (``header``) and as a Log names it, uniquely (``name``)."""

    header: str
    name: str
    unit: str = ""


def split_unit(header: str) -> tuple[str, str]:
    """Split ``Speed (m/s)`` in two. The number in ``control[0]`` is an index, not a unit."""
    match = _UNIT_SUFFIX.fullmatch(header) if len(header) < 1000 else None
    unit = (match[2] or match[3] or "").strip() if match else ""
    if not match or not unit or len(unit) > _LONGEST_UNIT or re.fullmatch(r"[\d,: ]+", unit):
        return header, ""
    return match[1], unit


def headings_of(headers: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """Name columns. One with no header goes by its position, and a repeated one by ``header#position``."""
    headers = [header.strip() or str(index + 1) for index, header in enumerate(headers)]
    parts = [split_unit(header) for header in headers]
    stems, repeats = Counter(stem for stem, _ in parts), Counter(headers)
    found = []
    for index, (header, (stem, unit)) in enumerate(zip(headers, parts, strict=True)):
        stated = units[index].strip() if index < len(units) else ""
        if repeats[header] > 1:
            name = f"{header}#{index + 1}"
        elif stems[stem] > 1 or (stem != header and stem in repeats) or (unit and stated not in ("", unit)):
            name = header  # What stands in brackets tells this channel from others.
        else:
            name = stem
        found.append(Heading(header, name, stated or unit))
    return found


def loose(text: str) -> str:
    """Return ``text`` without what people vary: letter case, spacing and Unicode form."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\u200b-\u200f\u2060\ufeff]+", "", folded).lstrip("#%'") or folded


def units_differ(first: str, second: str) -> bool:
    def plain(unit: str) -> str:
        unit = unicodedata.normalize("NFKC", unit).replace(" ", "").replace("°", "deg").replace("μ", "u")
        # Case matters only in a prefix: mW is not MW.
        return unit[:1] + unit[1:].casefold() if unit[:1] in "mM" else unit.casefold()

    return bool(first and second) and plain(first) != plain(second)


@dataclass(frozen=True)
class Directory:
    """The channels of one source. ``numbered`` says that a name such as ``"3"`` is a position."""

    label: str
    headings: Sequence[Heading]
    numbered: bool = False
    hint: str = ""

    def matches(self, channel: Channel) -> list[int]:
        """Return the columns that fit ``channel`` in the strictest way that any does."""
        if not isinstance(channel, str):
            return [int(channel) - 1] if 1 <= channel <= len(self.headings) else []
        stem, unit = split_unit(channel.strip())
        whole, short = loose(channel), loose(stem)
        for fits in (
            lambda h: h.name == channel,
            lambda h: h.header == channel.strip(),
            lambda h: whole in (loose(h.name), loose(h.header), loose(split_unit(h.header)[0])),
            lambda h: short == loose(split_unit(h.header)[0]) and not units_differ(unit, h.unit),
        ):
            if found := [index for index, heading in enumerate(self.headings) if fits(heading)]:
                return found
        return self.matches(int(whole)) if self.numbered and re.fullmatch("[0-9]{1,9}", whole) else []

    def find(self, channel: Channel) -> int:
        found = self.matches(channel)
        if len(found) > 1:
            choices = " or ".join(repr(self.headings[index].name) for index in found[:6])
            raise InputError(
                f"{self.label} has {len(found)} channels called {channel!r}; name one as {choices}."
            )
        if not found:
            raise InputError(f"{self.label} has no channel {channel!r}; {self._way_out(channel)}{self.hint}.")
        return found[0]

    def select(self, channels: Sequence[Channel]) -> dict[int, str]:
        """Map the column of each channel, in the order asked, to the name that it has in the Log."""
        chosen: dict[int, str] = {}
        for channel in channels:
            index = self.find(channel)
            heading = self.headings[index]
            if index in chosen:
                raise InputError(f"Channel {heading.name!r} of {self.label} is named twice; name it once.")
            keep = channel == heading.header or (self.numbered and channel == str(index + 1))
            chosen[index] = str(channel) if keep else heading.name
        return chosen

    def _way_out(self, channel: Channel) -> str:
        names = [heading.name for heading in self.headings]
        if not isinstance(channel, str):
            return f"positions run from 1 to {len(names)}"
        if names == [str(index + 1) for index in range(len(names))]:
            return f"its columns have no names, so give a position from 1 to {len(names)}"
        if channel.isdigit():
            return f"its columns go by names such as {names[0]!r}, unless --header-line 0 says it has none"
        stem = loose(split_unit(channel)[0])
        for heading in self.headings:
            if loose(heading.name) == stem:
                return f"{heading.name!r} is in {heading.unit} there, so convert it or leave the unit out"
        by_key = {loose(name): name for name in names}
        near = difflib.get_close_matches(stem, by_key, n=4, cutoff=0.6)
        near += [key for key in by_key if stem and stem in key and key not in near][: 5 - len(near)]
        if near:
            return "the nearest names are " + ", ".join(repr(by_key[key]) for key in near)
        more = " and more, which fefgen inspect lists" if len(names) > 12 else ""
        return "it has " + ", ".join(map(repr, names[:12])) + more
