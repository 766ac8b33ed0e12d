"""Which group and slot each feature and value has. It grows as they are met, within limits."""

import json
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models.arms.context import arrays as at
from driftfront.bandit.adaptive.models.arms.context.effects import MOST_CODES
from driftfront.bandit.values import Features, Ints

MOST_FEATURES, MOST_VALUES = 256, 256
# Past these, a name or a value must come twice to get a place: an id never does.
_FREE_FEATURES, _FREE_VALUES = 32, 8
_SIGHTINGS = 2048
_LONGEST_VALUE = 64

# Two categories that no feature can be, since their names are not text.
POSITION, NO_CONTEXT = 0, 1

Codes = list[float]


class Category(NamedTuple):
    group: int
    slots: dict[str, int]
    is_tags: bool = False


class Allocator(NamedTuple):
    """Each gives the new row, or None if there is no room."""

    group: Callable[[int], int | None]
    """From a kind."""
    slot: Callable[[int, int], int | None]
    """From a group, and how many slots it has."""


class Vocabulary:
    """A name that comes as a number and as text is in both tables."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.categories: dict[str | int, Category] = {}
        self.sightings = np.zeros(0, np.int64)
        self.plain: Codes = []
        """The codes of a request that has no known feature."""

    def __len__(self) -> int:
        return len(self.numbers) + len(self.categories)

    def codes(
        self, features: Features | None, position: int, grow: Allocator | None = None
    ) -> Codes:
        """See `effects`. What is unknown is left out, or with `grow` may be given a place."""
        codes: Codes = []
        numbers, categories = self.numbers, self.categories
        for name, value in features or ():
            if type(value) is float:
                group = numbers.get(name)
                if group is None and grow:
                    group = self._add_number(name, grow)
                if group is not None:
                    codes += (group, value)
            elif (category := categories.get(name)) and value in category.slots:
                codes += (category.group, category.slots[value])
            elif isinstance(value, tuple):
                for tag in value:
                    codes += self._category_codes(name, tag, grow, is_tags=True)
            else:
                codes += self._category_codes(name, str(value), grow)
        if not codes:
            codes += self.plain
        elif not self.plain and grow:
            self.plain = self._category_codes(NO_CONTEXT, "", grow)
        if position > 0 and (slate := self._category(POSITION, grow)):
            codes[:0] = slate.group, position
        return codes[: 2 * MOST_CODES]

    def renumber(self, groups: Ints, slots: Ints) -> None:
        """Follow the rows to their new places, and forget those whose place is -1."""
        group_of, slot_of = groups.tolist(), slots.tolist()
        self.numbers = {name: group_of[g] for name, g in self.numbers.items() if group_of[g] >= 0}
        self.categories = {
            name: Category(
                group_of[group],
                {value: slot_of[slot] for value, slot in values.items() if slot_of[slot] >= 0},
                is_tags,
            )
            for name, (group, values, is_tags) in self.categories.items()
            if group_of[group] >= 0
        }
        self.plain = self._category_codes(NO_CONTEXT, "", None)

    def dumped(self) -> bytes:
        if not self:
            return b""
        categories = [[name, *category] for name, category in self.categories.items()]
        return json.dumps([self.numbers, categories], separators=(",", ":")).encode()

    @classmethod
    def loaded(cls, data: bytes, sightings: Ints, weights: at.Weights) -> "Vocabulary":
        """Raises ValueError unless every name has a group, and every value a slot, of its kind."""
        self, kinds, owners = cls(), weights.groups.kind, weights.slots.group
        try:
            numbers, categories = json.loads(data) if data else ({}, [])
            self.numbers = dict(numbers)
            self.categories = {name: Category(*rest) for name, *rest in categories}
            fits = all(g >= 0 and kinds[g] == at.LINE for g in self.numbers.values()) and all(
                group >= 0
                and kinds[group] in (at.CATEGORY, at.POSITION)
                and all(slot >= 0 and owners[slot] == group for slot in slots.values())
                for group, slots, _ in self.categories.values()
            )
        except (AttributeError, LookupError, RecursionError, TypeError):
            fits = False
        if not fits or sightings.dtype != np.int64 or sightings.shape not in ((0,), (_SIGHTINGS,)):
            raise ValueError("its features do not fit their weights")
        self.sightings, self.plain = sightings.copy(), self._category_codes(NO_CONTEXT, "", None)
        return self

    def _add_number(self, name: str, grow: Allocator) -> int | None:
        if self._admits(name) and (group := grow.group(at.LINE)) is not None:
            self.numbers[name] = group
        return self.numbers.get(name)

    def _category(
        self, name: str | int, grow: Allocator | None, *, is_tags: bool = False
    ) -> Category | None:
        if name not in self.categories and grow and (isinstance(name, int) or self._admits(name)):
            group = grow.group(at.POSITION if name == POSITION else at.CATEGORY)
            if group is not None:
                self.categories[name] = Category(group, {}, is_tags)
        return self.categories.get(name)

    def _category_codes(
        self, name: str | int, value: str, grow: Allocator | None, *, is_tags: bool = False
    ) -> Codes:
        if (category := self._category(name, grow, is_tags=is_tags)) is None:
            return []
        group, slots, _ = category
        if len(value) > _LONGEST_VALUE:
            value = f"{value[: _LONGEST_VALUE - 9]}…{zlib.crc32(value.encode()):08x}"
        if value not in slots and grow and len(slots) < MOST_VALUES:
            is_welcome = len(slots) < _FREE_VALUES or self._was_seen(f"{name}={value}")
            if is_welcome and (slot := grow.slot(group, len(slots))) is not None:
                slots[value] = slot
        return [group, slots[value]] if value in slots else []

    def _admits(self, name: str) -> bool:
        return len(self) < _FREE_FEATURES or (len(self) < MOST_FEATURES and self._was_seen(name))

    def _was_seen(self, text: str) -> bool:
        """Whether it came lately. Only a checksum is remembered, until another takes its place."""
        if not len(self.sightings):
            self.sightings = np.zeros(_SIGHTINGS, np.int64)
        checksum = zlib.crc32(text.encode())
        place = checksum % _SIGHTINGS
        was_seen, self.sightings[place] = self.sightings.item(place) == checksum, checksum
        return bool(was_seen)
