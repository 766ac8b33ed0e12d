"""The regression on context as a whole: its arrays, their names, and their upkeep."""

import math
import random
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from driftfront.bandit.adaptive.models.arms.context import arrays as at
from driftfront.bandit.adaptive.models.arms.context import relevance, selection
from driftfront.bandit.adaptive.models.arms.context.vocabulary import Allocator, Codes, Vocabulary
from driftfront.bandit.adaptive.models.arms.state import LARGEST_LOG_ODDS, Model
from driftfront.bandit.arrays import Arrays, cells, like, padded
from driftfront.bandit.memory import Pinned
from driftfront.bandit.moments import Circumstances
from driftfront.bandit.values import Bools, Floats, Ints

_MOST_SLOTS, _MOST_SITES = 2048, 2**21
_SLOTS_FOR_CROSSES = 600
# Priors are revised after so many requests: few at first, and more as the evidence settles.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _AGE_PER_PAUSE = 10, 1000, 15
# The requests over which the frequency of a feature or a value is measured.
_MEMORY = 20_000
_OTHER_ARRAYS = ("memories", "clock", "vocabulary", "sightings")


@dataclass(slots=True)
class _Clock:
    """In requests."""

    seen: float = 0.0
    recent: float = 0.0
    """A fading count."""
    unrevised: float = 0.0
    since_change: float = 0.0


class Regression:
    """Empty, and of no size, until a reward comes with a feature or a position.

    `model` arguments are the rest of the model, which has the scales and the arms' own parts.
    """

    def __init__(self, arms: int, objectives: int) -> None:
        self.vocabulary = Vocabulary()
        self._memories = np.zeros((0, objectives, 2, len(at.VARIANCES)))
        self._clock = _Clock()
        self._grow = Allocator(self._add_group, self._add_slot)
        self._has_new_groups = False
        self._set(at.blank(arms, objectives))

    @property
    def nbytes(self) -> int:
        if not self.vocabulary:
            return 0
        arrays = (*self.weights, self._memories, self.vocabulary.sightings)
        return sum([array.nbytes for array in arrays]) + 32 * len(self.weights.slots)

    def admit(self, known: Circumstances, model: Model) -> list[Codes]:
        """The codes of these contexts and positions, with places made for what is new in them."""
        codes, grow = self.vocabulary.codes, self._grow
        found = [codes(row, position, grow) for row, position in known]
        if self._has_new_groups:
            self._revise(model)
        return found

    @property
    def pause(self) -> int:
        """The requests that may be learned before `advance` must be called."""
        pause = min(_SHORTEST_PAUSE + self._clock.since_change / _AGE_PER_PAUSE, _LONGEST_PAUSE)
        return max(math.ceil(pause - self._clock.unrevised), 1)

    def advance(self, requests: int, model: Model) -> bool:
        """Note that so many were learned, and say whether that brought a revision."""
        is_due = requests >= self.pause
        self._clock.unrevised += requests
        if is_due:
            self._revise(model)
        return is_due

    def forget(self, arms: Bools, model: Model, *, is_total: bool) -> None:
        """Weaken what was learned of these arms, after a change."""
        before = self._average_request()
        relevance.forget(self.weights, self._memories, _scales(model), arms, is_total=is_total)
        if not is_total:  # Or else the hypothesis that won has been doing without them.
            _compensate(model, before, self._average_request())
        self._clock.since_change = 0.0
        self._revise(model)

    def evict(self, model: Model) -> None:
        """Drop what has fallen out of use, or does not fit. Earlier codes then mean nothing."""
        groups, slots = selection.survivors(self.weights, self._most_slots())
        if not (groups.all() and slots.all()):
            before = self._average_request()
            self._keep(groups, slots)
            _compensate(model, before, self._average_request())

    def change_arms(self, new_rows: Ints, model: Model) -> None:
        """`new_rows` is where each old arm goes, or -1. The model's further arms are new."""
        (arms, objectives), kept = model.beliefs.shape, np.flatnonzero(new_rows >= 0)
        if not self.vocabulary:
            self._set(at.blank(arms, objectives))
            return
        before = self._average_request()[..., kept]
        self._keep(*selection.survivors(self.weights, self._most_slots(max(arms, len(new_rows)))))
        _compensate(model, before, self._average_request()[..., kept])
        old = self.weights
        new = at.blank(arms, objectives, len(old.slots), len(old.groups))
        new.sites[..., : len(kept)] = old.sites[..., kept]
        new = new._replace(slots=old.slots, groups=old.groups, priors=old.priors)
        relevance.keep_common_part(new, old.sites[..., at.POOLED_SITE])
        self._set(new)
        relevance.summarise(new, self._clock.recent, model.objectives.prior_scale)

    def rescale(self, objective: int, stretch: float, information: float, model: Model) -> None:
        """Log-odds are now `stretch` times as far apart, and a reward has this much more to say."""
        if self.vocabulary:
            self.weights.sites[:, objective] *= [[information], [information * stretch]]
            self.weights.priors[:, objective] /= information
            self._revise(model)

    def state(self) -> dict[str, Any]:
        if not self.vocabulary:
            return {}
        words = np.frombuffer(self.vocabulary.dumped(), np.uint8)
        others = self._memories, np.array(astuple(self._clock)), words, self.vocabulary.sightings
        named = self.weights._asdict() | dict(zip(_OTHER_ARRAYS, others, strict=True))
        return {name: cells(array).copy() for name, array in named.items()}

    @classmethod
    def restored(cls, state: Arrays, arms: int, objectives: int) -> "Regression":
        """Raises ValueError if the arrays are damaged."""
        self = cls(arms, objectives)
        if not state:
            return self
        if set(state) != {*at.Weights._fields, *_OTHER_ARRAYS}:
            raise ValueError("the arrays of its context are not all there")
        weights = at.Weights(*map(like, self.weights, (state[name] for name in at.Weights._fields)))
        memories, clock, words, sightings = (state[name] for name in _OTHER_ARRAYS)
        if not (
            at.is_sound(weights, arms, objectives)
            and memories.shape == (len(weights.groups), *self._memories.shape[1:])
            and (abs(memories) < 1e3).all()
            and clock.shape == (len(fields(_Clock)),)
            and ((clock >= 0) & (clock < 1e18)).all()
        ):
            raise ValueError("the weights of its features are impossible")
        self.vocabulary = Vocabulary.loaded(words.tobytes(), sightings, weights)
        self._memories, self._clock = memories.astype(np.float64), _Clock(*clock.tolist())
        self._set(weights)
        return self

    def _set(self, weights: at.Weights) -> None:
        self.weights, self.pinned = weights, Pinned(weights, at.PATTERN)

    def _most_slots(self, arms: int | None = None) -> int:
        objectives, parts = self.weights.baseline.shape
        return min(_MOST_SLOTS, _MOST_SITES // (objectives * ((arms or parts - 1) + 2)))

    def _average_request(self) -> Floats:
        return relevance.average_request(self.weights, self._clock.recent)

    def _keep(self, groups: Bools, slots: Bools) -> None:
        old, group_rows = self.weights, at.new_rows(groups)
        self.vocabulary.renumber(group_rows, at.new_rows(slots))
        self._memories, usual = self._memories[groups], old.usual[groups]
        by_slot, by_group = (old.slots[slots], old.sites[slots]), old.groups[groups]
        kept = at.Weights(*by_slot, by_group, old.priors[groups], usual, usual.sum(axis=0))
        kept.slots.group = group_rows[at.owners(kept)]
        by_group.inputs = group_rows[by_group.inputs.astype(np.int64)].clip(0)
        by_group.first_slot = np.append(0, np.cumsum(slots))[by_group.first_slot.astype(np.int64)]
        self._set(kept)

    def _revise(self, model: Model) -> None:
        clock, (slots, _, groups, *_) = self._clock, self.weights
        elapsed, clock.unrevised = clock.unrevised, 0.0
        kept = math.exp(-elapsed / _MEMORY)
        clock.seen, clock.since_change = clock.seen + elapsed, clock.since_change + elapsed
        clock.recent = (clock.recent + elapsed) * kept
        for fading in (slots.uses, slots.input_sum, slots.input_squares, groups.requests):
            np.multiply(fading, kept, out=fading)
        groups.age += elapsed
        scales = _scales(model)
        relevance.confine(self.weights)
        before = self._average_request()
        if elapsed:
            self._renew_crosses(scales.units)
        relevance.revise(self.weights, self._memories, scales, len(self.vocabulary))
        relevance.summarise(self.weights, clock.recent, model.objectives.prior_scale)
        _compensate(model, before, self._average_request())
        self._has_new_groups = False

    def _renew_crosses(self, units: Floats) -> None:
        categories = self.vocabulary.categories.items()
        inputs = [*self.vocabulary.numbers.values()]
        inputs += [category.group for name, category in categories if isinstance(name, str)]
        if len(inputs) < 2 or self._most_slots() < _SLOTS_FOR_CROSSES:
            return
        rng = random.Random(int(self._clock.seen))
        lacking = selection.MOST_CROSSES - np.count_nonzero(self.weights.groups.kind == at.CROSS)
        failed = selection.failed_crosses(self.weights, units, self._clock.seen)
        for old in [*failed, *[None] * lacking]:
            pair = selection.draw_pair(self.weights, inputs, units, rng)
            if pair is None or (row := self._add_group(at.CROSS) if old is None else old) is None:
                return
            slots, group = self.weights.slots, self.weights.groups[row]
            own = slots.group == row
            self.weights.sites[own] = self._memories[row] = 0
            slots.uses[own] = slots.input_sum[own] = slots.input_squares[own] = 0
            group.requests = group.age = group.effect = 0
            group.inputs[:], group.shifts[:] = pair, (rng.random(), rng.random())

    def _add_group(self, kind: int) -> int | None:
        kinds = [at.LINE, at.CURVE] if kind == at.LINE else [kind]
        widths = [at.width(each) for each in kinds]
        first_group, first_slot = len(self.weights.groups), len(self.weights.slots)
        if max(first_slot + sum(widths) + 1, first_group + 2) > self._most_slots():
            return None
        self._append(sum(widths), len(kinds))
        groups = self.weights.groups[first_group:]
        groups.kind, groups.first_slot = kinds, first_slot + np.cumsum(widths) - widths
        self.weights.slots.group[first_slot:] = first_group + np.repeat(range(len(kinds)), widths)
        self._has_new_groups = True
        return first_group

    def _add_slot(self, group: int, ordinal: int) -> int | None:
        if (row := len(self.weights.slots)) >= self._most_slots():
            return None
        self._append(1, 0)
        slot = self.weights.slots[row]
        slot.group, slot.bin = group, ordinal % at.CROSS_BINS
        return row

    def _append(self, slots: int, groups: int) -> None:
        def longer(array: Any, rows: int) -> Any:
            return padded(array, (len(array) + rows, *array.shape[1:])) if rows else array

        old = self.weights
        self._set(at.Weights(*map(longer, old, (slots, slots, groups, groups, groups, 0))))
        self.weights.priors[len(old.priors) :] = at.NO_VARIANCE
        self._memories = longer(self._memories, groups)


def _compensate(model: Model, before: Floats, after: Floats) -> None:
    """Move the arms' own parts so that an average request's prediction stays as it was.

    The rewards fix only that prediction, and a jump in it would look like a change. `before` and
    `after` are each an `average_request`, for the model's first arms.
    """
    best, beliefs = int(model.hypotheses.weight.argmax()), model.beliefs[: before.shape[-1]]
    own = beliefs.centre[..., best] + beliefs.loading[..., best] * model.factors.centre[:, best]
    centres, dispersions = own + before[0].T, model.objectives.dispersion

    def predicted(effects: Floats, doubts: Floats) -> Floats:
        """As in `filtering.newton_step`, but for a constant."""
        doubt = doubts.T * dispersions
        pull = np.minimum(abs(centres) * (1 - 1 / np.sqrt(1 + np.pi / 8 * doubt)), doubt / 2)
        return np.asarray(effects.T - np.copysign(pull, centres))

    jump = predicted(*after) - predicted(*before)
    beliefs.centre -= jump.clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)[..., None]


def _scales(model: Model) -> relevance.Scales:
    objectives = model.objectives
    dispersions, rarities = objectives.dispersion, (1 - 4 * objectives.coin_variance).clip(0)
    return relevance.Scales(objectives.prior_scale / dispersions, dispersions, rarities)
