"""The arms of a session through time.

Stored records name an arm by an id that is never used again, and a set of eligible arms by a
mask over the arms of a revision. Retired arms are remembered so that both can still be read.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront.errors import InvalidRequestError, NoEligibleArmError, quoted
from driftfront.sessions.schema.fields import lookalike_hint, other_spelling

MAX_RETIRED = 4096
MAX_FORMER_NAMES = 4096
_NEVER = 2**32
_RETIRED = -1


class Member(NamedTuple):
    """An arm, with the revisions that added and retired it."""

    id: int
    name: str
    added: int
    retired: int = _NEVER


class Roster:
    """Immutable, so that a reader of the log can hold one while the session moves on."""

    def __init__(
        self,
        members: Iterable[Member],
        revision: int,
        next_id: int,
        oldest_revision: int,
        former_names: Mapping[str, int],
    ) -> None:
        self.members = list(members)
        self.revision = revision
        self.next_id = next_id
        self.oldest_revision = oldest_revision
        self.former_names = former_names
        """The id of the arm that each name belonged to before a renaming."""
        self.names_by_id = {member.id: member.name for member in self.members}
        self.ids = [member.id for member in self.members if member.retired == _NEVER]
        self.names = [self.names_by_id[arm_id] for arm_id in self.ids]
        self.rows = {name: row for row, name in enumerate(self.names)}
        rows_by_id = {arm_id: row for row, arm_id in enumerate(self.ids)}
        self._known = (
            dict.fromkeys(self.names_by_id.values(), _RETIRED)
            | {name: rows_by_id.get(arm_id, _RETIRED) for name, arm_id in former_names.items()}
            | self.rows
        )

    @classmethod
    def of(cls, names: Sequence[str]) -> "Roster":
        """The roster of a new session."""
        return cls((Member(row, name, 0) for row, name in enumerate(names)), 0, len(names), 0, {})

    def changed(self, added: Sequence[str], retired: Collection[str]) -> "Roster":
        """The next revision. New arms come last."""
        revision = self.revision + 1
        leaving = {self.ids[self.rows[name]] for name in retired}
        members = [m._replace(retired=revision) if m.id in leaving else m for m in self.members]
        members += [Member(self.next_id + at, name, revision) for at, name in enumerate(added)]
        retirements = sorted(member.retired for member in members if member.retired != _NEVER)
        oldest = max([self.oldest_revision, *retirements[:-MAX_RETIRED]])
        kept = (member for member in members if member.retired > oldest)
        former = {name: self.former_names[name] for name in self.former_names if name not in added}
        return Roster(kept, revision, self.next_id + len(added), oldest, former)

    def renamed(self, new_names: Mapping[str, str]) -> "Roster":
        """The same arms, some under other names. The old names still find them."""
        ids = {old: self.ids[self.rows[old]] for old in new_names}
        by_id = {ids[old]: new for old, new in new_names.items()}
        members = (m._replace(name=by_id.get(m.id, m.name)) for m in self.members)
        taken = set(new_names.values())
        former = [item for item in {**self.former_names, **ids}.items() if item[0] not in taken]
        latest = dict(former[-MAX_FORMER_NAMES:])
        return Roster(members, self.revision, self.next_id, self.oldest_revision, latest)

    def spelling(self, name: str) -> str:
        """The name as the session spells it. A name that it has ever had is taken exactly."""
        if name not in self._known and (other := other_spelling(name)) in self._known:
            return str(other)
        return name

    def row_of(self, name: str, field: str) -> int:
        """The row of a live arm. `field` is where in the request it was named."""
        if (row := self._find(name, field)) == _RETIRED:
            raise self._refusal(name, field, "has been retired from")
        return row

    def eligible(self, names: Sequence[str]) -> NDArray[np.bool_] | None:
        """A flag for each row, or None when that is every arm. Retired arms are skipped."""
        rows = {self._find(name, "eligible") for name in names} - {_RETIRED}
        if not rows:
            raise NoEligibleArmError(
                f"eligible: every arm in it has been retired, {quoted(names[0])} among them. "
                "Name a live one."
            )
        if len(rows) == len(self.names):
            return None
        flags = np.zeros(len(self.names), dtype=np.bool_)
        flags[list(rows)] = True
        return flags

    def packed_ids(self, eligible: NDArray[np.bool_] | None) -> bytes:
        """The ids of the arms that may be played. Empty if that is all there ever were."""
        if eligible is None and len(self.ids) == self.next_id:
            return b""
        ids = np.array(self.ids, "<u4")
        return (ids if eligible is None else ids[eligible]).tobytes()

    def eligible_names(self, revision: int, mask: bytes) -> list[str]:
        """The arms of a stored mask."""
        names = [m.name for m in self.members if m.added <= revision < m.retired]
        if not mask:
            return names
        bits = int.from_bytes(mask, "little")
        return [name for row, name in enumerate(names) if bits >> row & 1]

    def _find(self, name: str, field: str) -> int:
        row = self._known.get(name)
        if row is None and (row := self._known.get(self.spelling(name))) is None:
            raise self._refusal(name, field, "is not an arm of")
        return row

    def _refusal(self, name: str, field: str, cause: str) -> InvalidRequestError:
        return InvalidRequestError(
            f"{field}: {quoted(name)} {cause} this session. Add it with PATCH and add_arms, "
            f"or name another.{lookalike_hint(name, self.names)}"
        )


def packed_mask(eligible: NDArray[np.bool_] | None) -> bytes:
    """A set of eligible arms as it is stored."""
    return b"" if eligible is None else np.packbits(eligible, bitorder="little").tobytes()
