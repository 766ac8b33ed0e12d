"""The regression on context as a whole: its arrays, their names, and their upkeep."""

import math
import random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit.adaptive import state as base
from driftfront.bandit.adaptive.context import arrays as at
from driftfront.bandit.adaptive.context import crosses, eviction, relevance
from driftfront.bandit.adaptive.context.vocabulary import Allocator, Codes, Vocabulary
from driftfront.bandit.adaptive.context.waiting import Waiting
from driftfront.bandit.adaptive.state import State
from driftfront.bandit.arrays import Arrays
from driftfront.bandit.memory import Pinned
from driftfront.bandit.values import Bools, Features, Floats, Ints

_MOST_SLOTS, _MOST_SITES = 2048, 2**21
_SLOTS_FOR_CROSSES = 600
# Priors are revised after so many requests: few at first, and more as the evidence settles.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _AGE_PER_PAUSE = 10, 1000, 15
# The requests over which the frequency of a feature or a value is measured.
_MEMORY = 20_000
# The cells of `clock`, in requests: all, a fading count, and those since a revision and a change.
_SEEN, _RECENT, _UNREVISED, _SINCE_CHANGE = range(4)
_OTHER_ARRAYS = ("memories", "clock", "vocabulary", "sightings", "waiting", "waiting_codes")


class ContextModel:
    """Empty, and of no size, until a reward comes with a feature or a position.

    `state` arguments are the rest of the policy's, which has the scales and the arms' own parts.
    """

    def __init__(self, arms: int, objectives: int) -> None:
        self.vocabulary, self.waiting = Vocabulary(), Waiting()
        self._memories = np.zeros((0, objectives, 2, len(at.VARIANCES)))
        self._clock = [0.0] * 4
        self._grow = Allocator(self._add_group, self._add_slot)
        self._has_new_groups = False
        self._set(at.blank(arms, objectives))

    @property
    def nbytes(self) -> int:
        if not self.vocabulary:
            return 0
        arrays = (*self.weights, self._memories, self.vocabulary.sightings)
        cells = self.waiting.cells(len(self.weights.baseline)) + 4 * len(self.weights.slots)
        return sum([array.nbytes for array in arrays]) + 8 * cells

    def admit(self, features: list[tuple[Features | None, int]], state: State) -> list[Codes]:
        """The codes of these contexts and positions, with places made for what is new in them."""
        codes, grow = self.vocabulary.codes, self._grow
        found = [codes(row, position, grow) for row, position in features]
        if self._has_new_groups:
            self._revise(state)
        return found

    @property
    def pause(self) -> int:
        """The requests that may be learned before `advance` must be called."""
        pause = min(_SHORTEST_PAUSE + self._clock[_SINCE_CHANGE] / _AGE_PER_PAUSE, _LONGEST_PAUSE)
        return max(math.ceil(pause - self._clock[_UNREVISED]), 1)

    def advance(self, requests: int, state: State) -> bool:
        """Note that so many were learned, and say whether that brought a revision."""
        is_due = requests >= self.pause
        self._clock[_UNREVISED] += requests
        if is_due:
            self._revise(state)
        return is_due

    def forget(self, arms: Bools, state: State, *, is_total: bool) -> None:
        """Weaken what was learned of these arms, after a change."""
        weights, requests = self.weights, self._clock[_RECENT]
        before = relevance.average_request(weights, requests)
        relevance.forget(weights, self._memories, _scales(state), arms, is_total=is_total)
        if not is_total:  # Or else the hypothesis that won has been doing without them.
            _compensate(state, before, relevance.average_request(weights, requests))
        self._clock[_SINCE_CHANGE] = 0.0
        self._revise(state)

    def evict(self, arms: int, state: State | None = None) -> None:
        """Drop what has fallen out of use, or does not fit. Earlier codes then mean nothing."""
        weights = self.weights
        groups, slots = eviction.survivors(weights, self._most_slots(arms))
        if groups.all() and slots.all():
            return
        group_rows, slot_rows = at.new_rows(groups), at.new_rows(slots)
        self.vocabulary.renumber(group_rows, slot_rows)
        self.waiting = self.waiting.renumbered(weights.groups[:, at.KIND], group_rows, slot_rows)
        self._memories = self._memories[groups]
        kept = weights._replace(
            slots=weights.slots[slots],
            sites=weights.sites[slots],
            groups=weights.groups[groups],
            priors=weights.priors[groups],
            usual=weights.usual[groups],
        )
        kept.slots[:, at.GROUP] = group_rows[kept.slots[:, at.GROUP].astype(np.int64)]
        inputs = kept.groups[:, at.INPUTS : at.SECOND_INPUT + 1]
        inputs[...] = group_rows[inputs.astype(np.int64)].clip(0)
        before = np.append(0, np.cumsum(slots))
        kept.groups[:, at.FIRST_SLOT] = before[kept.groups[:, at.FIRST_SLOT].astype(np.int64)]
        kept.baseline[...] = kept.usual.sum(axis=0)
        requests = self._clock[_RECENT]
        if state is not None:
            _compensate(state, *(relevance.average_request(w, requests) for w in (weights, kept)))
        self._set(kept)

    def change_arms(self, new_rows: Ints, arms: int, state: State) -> None:
        """`new_rows` is where each old arm goes, or -1. Any further arms are new."""
        if not self.vocabulary:
            self._set(at.blank(arms, len(state.objectives)))
            return
        self.evict(max(arms, len(new_rows)))
        old, kept = self.weights, np.flatnonzero(new_rows >= 0)
        new = at.blank(arms, len(state.objectives), len(old.slots), len(old.groups))
        new.sites[..., : len(kept)] = old.sites[..., kept]
        new = new._replace(slots=old.slots, groups=old.groups, priors=old.priors)
        # What the arms that go have shown of the common part stays.
        relevance.pool(new)
        common = old.sites[..., at.POOLED_SITE] - new.sites[..., at.POOLED_SITE]
        common[:, :, at.PRECISION] = common[:, :, at.PRECISION].clip(0)
        new.sites[..., at.COMMON_SITE] = common
        relevance.pool(new)
        rows = [row._replace(arm=int(new_rows[row.arm])) for row in self.waiting.rows]
        self.waiting = Waiting([row for row in rows if row.arm >= 0])
        self._set(new)
        relevance.summarise(new, self._clock[_RECENT], state.objectives[:, base.PRIOR_SCALE])

    def rescale(self, objective: int, stretch: float, information: float, state: State) -> None:
        """Log-odds are now `stretch` times as far apart, and a reward has this much more to say."""
        if self.vocabulary:
            sites = self.weights.sites[:, objective]
            sites *= [[information], [information * stretch]]
            sites.clip(-1e100, 1e100, out=sites)
            self.weights.priors[:, objective] /= information
            self._revise(state)

    def state(self) -> dict[str, Any]:
        if not self.vocabulary:
            return {}
        others: tuple[NDArray[Any], ...] = (
            self._memories,
            np.array(self._clock),
            np.frombuffer(self.vocabulary.dumped(), np.uint8),
            self.vocabulary.sightings,
            *self.waiting.dumped(len(self.weights.baseline)),
        )
        named = self.weights._asdict() | dict(zip(_OTHER_ARRAYS, others, strict=True))
        return {name: array.copy() for name, array in named.items()}

    @classmethod
    def restored(cls, state: Arrays, arms: int, objectives: int) -> "ContextModel":
        """Raises ValueError if the arrays are damaged."""
        self = cls(arms, objectives)
        if not state:
            return self
        if set(state) != {*at.Weights._fields, *_OTHER_ARRAYS} or not state["slots"].ndim:
            raise ValueError("the arrays of its context are not all there")
        weights = at.Weights(*(np.array(state[name], order="C") for name in at.Weights._fields))
        memories, clock, words, sightings, *waiting = (state[name] for name in _OTHER_ARRAYS)
        if not (
            weights.groups.ndim
            and at.is_sound(weights, arms, objectives)
            and memories.shape == (len(weights.groups), *self._memories.shape[1:])
            and (abs(memories) < 1e3).all()
            and clock.shape == (len(self._clock),)
            and ((clock >= 0) & (clock < 1e18)).all()
        ):
            raise ValueError("the weights of its features are impossible")
        self.vocabulary = Vocabulary.loaded(words.tobytes(), sightings, weights)
        self.waiting = Waiting.loaded(waiting[0], waiting[1], weights)
        self._memories, self._clock = memories.astype(np.float64), clock.tolist()
        self._set(weights)
        return self

    def _set(self, weights: at.Weights) -> None:
        self.weights, self.pinned = weights, Pinned(weights, at.PATTERN)

    def _most_slots(self, arms: int | None = None) -> int:
        objectives, parts = self.weights.baseline.shape
        return min(_MOST_SLOTS, _MOST_SITES // (objectives * ((arms or parts - 1) + 2)))

    def _revise(self, state: State) -> None:
        clock, weights = self._clock, self.weights
        elapsed, clock[_UNREVISED] = clock[_UNREVISED], 0.0
        kept = math.exp(-elapsed / _MEMORY)
        clock[_SEEN], clock[_SINCE_CHANGE] = clock[_SEEN] + elapsed, clock[_SINCE_CHANGE] + elapsed
        clock[_RECENT] = (clock[_RECENT] + elapsed) * kept
        weights.slots[:, at.USES :] *= kept
        weights.groups[:, at.REQUESTS] *= kept
        weights.groups[:, at.AGE] += elapsed
        scales, before = _scales(state), relevance.average_request(weights, clock[_RECENT])
        if elapsed:
            self._renew_crosses(scales.units)
        relevance.revise(self.weights, self._memories, scales, len(self.vocabulary))
        relevance.summarise(self.weights, clock[_RECENT], state.objectives[:, base.PRIOR_SCALE])
        _compensate(state, before, relevance.average_request(self.weights, clock[_RECENT]))
        self._has_new_groups = False

    def _renew_crosses(self, units: Floats) -> None:
        categories = self.vocabulary.categories.items()
        inputs = [*self.vocabulary.numbers.values()]
        inputs += [category.group for name, category in categories if isinstance(name, str)]
        if len(inputs) < 2 or self._most_slots() < _SLOTS_FOR_CROSSES:
            return
        rng = random.Random(int(self._clock[_SEEN]))
        lacking = crosses.MOST_CROSSES - np.count_nonzero(
            self.weights.groups[:, at.KIND] == at.CROSS
        )
        failed = crosses.failed(self.weights, units, self._clock[_SEEN])
        for old in [*failed, *[None] * lacking]:
            pair = crosses.draw_pair(self.weights, inputs, units, rng)
            if pair is None or (group := self._add_group(at.CROSS) if old is None else old) is None:
                return
            weights = self.weights
            slots = weights.slots[:, at.GROUP] == group
            weights.sites[slots] = weights.slots[slots, at.USES :] = self._memories[group] = 0
            weights.groups[group, at.REQUESTS : at.KNOT_COUNT] = 0, 0, 0, *pair

    def _add_group(self, kind: int) -> int | None:
        kinds = [at.LINE, at.CURVE] if kind == at.LINE else [kind]
        widths = [at.width(each) for each in kinds]
        first_group, first_slot = len(self.weights.groups), len(self.weights.slots)
        if max(first_slot + sum(widths) + 1, first_group + 2) > self._most_slots():
            return None
        self._append(sum(widths), len(kinds))
        groups = self.weights.groups[first_group:]
        groups[:, at.KIND], groups[:, at.FIRST_SLOT] = (
            kinds,
            first_slot + np.cumsum(widths) - widths,
        )
        self.weights.slots[first_slot:, at.GROUP] = first_group + np.repeat(
            [0, 1][: len(kinds)], widths
        )
        self._has_new_groups = True
        return first_group

    def _add_slot(self, group: int, ordinal: int) -> int | None:
        if len(self.weights.slots) >= self._most_slots():
            return None
        self._append(1, 0)
        self.weights.slots[-1, [at.GROUP, at.BIN]] = group, ordinal % at.CROSS_BINS
        return len(self.weights.slots) - 1

    def _append(self, slots: int, groups: int) -> None:
        old = self.weights
        objectives, parts = old.baseline.shape
        more = at.blank(parts - 1, objectives, slots, groups)
        joined = [
            np.concatenate(pair) if len(pair[1]) else pair[0]
            for pair in zip(old, more, strict=True)
        ]
        self._set(at.Weights(*joined)._replace(baseline=old.baseline))
        if groups:
            self._memories = np.pad(self._memories, [(0, groups), (0, 0), (0, 0), (0, 0)])


def _compensate(state: State, before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> None:
    """Move the arms' own parts so that new priors leave an average request's prediction as it was.

    The rewards fix only that prediction, and a jump in it would look like a change.
    """
    best = int(state.hypotheses[base.WEIGHT].argmax())
    beliefs, factors = state.beliefs[..., best], state.factors[..., best]
    own = beliefs[..., base.MEAN] + beliefs[..., base.LOADING] * factors[:, base.MEAN]
    centres, dispersions = own + before[0].T, state.objectives[:, base.DISPERSION]

    def predicted(effects: Floats, doubts: Floats) -> Floats:
        """As in `filtering.newton_step`, but for a constant."""
        doubt = doubts.T * dispersions
        pull = np.minimum(abs(centres) * (1 - 1 / np.sqrt(1 + np.pi / 8 * doubt)), doubt / 2)
        return np.asarray(effects.T - np.copysign(pull, centres))

    state.beliefs[:, :, base.MEAN] -= (predicted(*after) - predicted(*before))[..., None]


def _scales(state: State) -> relevance.Scales:
    scales, dispersions, coins = state.objectives[
        :, [base.PRIOR_SCALE, base.DISPERSION, base.COIN_VARIANCE]
    ].T
    return relevance.Scales(scales / dispersions, dispersions, (1 - 4 * coins).clip(0))
