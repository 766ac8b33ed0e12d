"""The default policy as Python sees it."""

from itertools import accumulate, chain
from typing import Any

import numpy as np

from driftfront.bandit import moments
from driftfront.bandit.adaptive import order, steps
from driftfront.bandit.adaptive.models.arms import editing, noise, positions
from driftfront.bandit.adaptive.models.arms import state as arms_model
from driftfront.bandit.adaptive.models.arms.context import reports
from driftfront.bandit.adaptive.models.arms.context.regression import Regression
from driftfront.bandit.adaptive.models.arms.context.vocabulary import Codes
from driftfront.bandit.adaptive.models.arms.state import Model
from driftfront.bandit.adaptive.steps import AT_ONCE, COUNTS, IN_TURN, IS_EVIDENCE, TEACHES
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.adaptive.waiting import Waiting
from driftfront.bandit.arrays import Arrays
from driftfront.bandit.loops import NO_SERIAL, Loops, read_changes
from driftfront.bandit.options import Options
from driftfront.bandit.policy import Policy
from driftfront.bandit.values import (
    Change,
    Context,
    FeatureReport,
    Floats,
    Ints,
    Plays,
    PolicyError,
)

CONTEXT, WAITING = "context.", "waiting"
_NO_CODES, _NO_ENDS, _NO_SIZES = np.empty(0), np.zeros(1, np.int64), np.empty((0, 0))
_NO_SERIALS, _NO_PREDICTION = np.empty(0, np.int64), np.empty((0, 0, 0))
# With fewer rewards, an arm's plain average says as much as the regression on context does.
_REWARDS_TO_ADJUST = 30


class Adaptive(Policy):
    """Plays the arms that may be on the front for each request, and follows what changes.

    Its model is a dynamic logistic regression with Bayesian change-point detection: each arm's
    log-odds are a common level, the arm's own part, and the effects of the request's features.
    Its chooser is a soft form of IMED. It has no options. docs/adaptive.md describes it in full.

    >>> policy = Adaptive({}, arms=2, optimised=[True])
    >>> policy.learn([0, 1], [[0.08], [0.04]], Plays(counts=[1000, 1000]))
    []
    >>> policy.probabilities(Context(np.zeros(2, np.int64)))[0].round(2).tolist()
    [1.0, 0.0]
    """

    name = "adaptive"
    version = 3
    loops = Loops(steps.learn, steps.share, steps.workspace)
    by_arm, growing = ("held", *arms_model.BY_ARM), arms_model.GROWING
    honours_context = True
    tuning = Tuning()

    def __init__(self, options: Any, arms: int, optimised: Any) -> None:
        self._regression, self._waiting = Regression(max(arms, 0), len(optimised)), Waiting()
        super().__init__(options, arms, optimised)

    @property
    def nbytes(self) -> int:
        return super().nbytes + self._regression.nbytes + self._waiting.nbytes

    def forgo(self, serials: Ints) -> list[Change]:
        serials = np.array(serials, np.int64)
        arms, rewards = np.zeros(len(serials), np.int64), np.zeros((len(serials), self.objectives))
        return self._run(0, arms, rewards, serials) + self._catch_up()

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """Plain averages where those describe an arm, and the posterior where they do not."""
        arms, counts = self._state.arms, self._state.arms.arrived[:, None]
        means, errors = noise.plain_averages(counts, self._state.rewards)
        adjusted = arms.has_changed[:, None] * (counts > 0) > 0
        if self._regression.vocabulary:
            adjusted |= counts >= _REWARDS_TO_ADJUST
        if adjusted.any():
            means, errors = self._posterior([], adjusted, means, errors)
        return arms.samples.copy(), means, errors

    def predict(self, context: Context) -> tuple[Floats, Floats]:
        _, means, errors = self.estimates()
        if not self._regression.vocabulary:
            return means, errors
        codes = self._regression.vocabulary.codes(context.features, context.position)
        return self._posterior(codes, self._state.arms.arrived[:, None] > 0, means, errors)

    def features(self, context: Context) -> list[FeatureReport]:
        if not self._regression.vocabulary:
            return []
        idle = context._replace(in_flight=np.zeros(self.arms, np.int64))
        return reports.report(
            self._regression, lambda given: self.probabilities(idle._replace(features=given))[0]
        )

    def state(self) -> dict[str, Any]:
        context = {CONTEXT + name: array for name, array in self._regression.state().items()}
        waiting = np.frombuffer(self._waiting.dumped(), np.uint8).copy()
        return super().state() | context | ({WAITING: waiting} if len(waiting) else {})

    def restore(self, state: Arrays) -> None:
        own = {name: array for name, array in state.items() if not name.startswith(CONTEXT)}
        rest = {name.removeprefix(CONTEXT): state[name] for name in state.keys() - own.keys()}
        with self._refusing_damage():
            regression = Regression.restored(rest, self.arms, self.objectives)
            rows = own.pop(WAITING, _NO_CODES).tobytes()
            waiting = Waiting.loaded(rows, self.arms, self.objectives)
        super().restore(own)
        self._regression, self._waiting = regression, waiting

    @property
    def _model(self) -> Model:
        return Model(*self._state[steps.ORDER_ARRAYS :])

    def _read_options(self, options: Options) -> Tuning:
        return self.tuning

    def _blank(self, arms: int) -> Any:
        shape = arms, self.objectives
        return steps.State(*order.blank(*shape), *arms_model.blank(*shape))

    def _is_sound(self, state: Any) -> bool:
        first, rest = state[: steps.ORDER_ARRAYS], state[steps.ORDER_ARRAYS :]
        return order.is_sound(order.Order(*first)) and arms_model.is_sound(Model(*rest))

    def _after_arms_change(self, new_rows: Ints) -> None:
        self._regression.change_arms(new_rows, self._model)
        editing.follow_arms(self._model, new_rows)
        rows = [row._replace(arm=int(new_rows[row.arm])) for row in self._waiting.rows]
        self._waiting.keep([row for row in rows if row.arm >= 0])

    def _rescale(self, objective: int, factor: float, shift: float) -> None:
        growth = editing.rescale(self._settings, self._model, objective, factor, shift)
        self._regression.rescale(objective, *growth, self._model)
        held = self._state.held[..., objective]
        editing.rescale_sums(held.count, held.total, held.slack, factor, shift)
        for row in self._waiting.rows:
            row.reward[objective] = min(max(factor * row.reward[objective] + shift, 0.0), 1.0)

    def _request_inputs(self, context: Context) -> Any:
        vocabulary, codes = self._regression.vocabulary, _NO_CODES
        if vocabulary.numbers or vocabulary.categories:
            codes = np.array(vocabulary.codes(context.features, context.position), np.float64)
        return self._regression.pinned.table, codes, _NO_PREDICTION

    def _batch_inputs(self, plays: Plays | None) -> Any:
        return self._inputs(IN_TURN)

    def _learn_in_order(
        self, arms: Ints, rewards: Floats, serials: Ints, opened: int, plays: Plays | None
    ) -> list[Change]:
        if plays is None or (plays.features is None and plays.positions is None):
            changes = self._run(IN_TURN, arms, rewards, serials, opened)
            is_plain = not (self._waiting.rows or self._regression.vocabulary)
            return changes if is_plain else changes + self._catch_up()

        rows, known = rewards.tolist(), moments.circumstances(plays, len(arms))
        if not (
            all(0 <= arm < self.arms for arm in arms.tolist())
            and all(0 <= value <= 1 for value in chain.from_iterable(rows))
        ):
            raise PolicyError("arms must be those of the policy, and rewards from 0 to 1")
        numbers = serials.tolist() or [NO_SERIAL] * len(rows)
        if not self.tuning.reorders or order.are_in_turn(self._state.line, numbers):
            return self._teach(IN_TURN, arms, rewards, known, serials, opened)
        # An observation belongs to no decision, so it has nothing to wait for.
        late, prompt = np.flatnonzero(serials >= 0), np.flatnonzero(serials < 0)
        for row in late.tolist():
            features, position = known[row]
            self._waiting.add(numbers[row], int(arms[row]), rows[row], features or (), position)
        changes = self._run(COUNTS, arms[late], rewards[late], serials[late], opened)
        changes += self._catch_up()
        if len(prompt):
            observed = [known[row] for row in prompt.tolist()]
            changes += self._teach(IN_TURN, arms[prompt], rewards[prompt], observed)
        self._waiting.thin(max(opened, *numbers) + 1)
        return changes

    def _learn_at_once(self, arms: Ints, rewards: Floats, plays: Plays) -> None:
        arms, means, sizes, known = moments.arranged(self.arms, arms, rewards, plays)
        if known:
            self._teach(AT_ONCE, arms, means, known, sizes=sizes)
        else:
            self._run(AT_ONCE, arms, means, sizes=sizes)

    def _catch_up(self) -> list[Change]:
        """Learn the waiting rewards whose cohorts have gone."""
        changes: list[Change] = []
        self._follow_change()
        for before, is_fair in order.released(self._state.line) if self._waiting.rows else ():
            if rows := self._waiting.take_before(before):
                arms, rewards = np.array([r.arm for r in rows]), np.array([r.reward for r in rows])
                known = [(row.features, row.position) for row in rows]
                changes += self._teach(TEACHES | IS_EVIDENCE * is_fair, arms, rewards, known)
        return [change._replace(row=0) for change in changes]

    def _teach(
        self,
        mode: int,
        arms: Ints,
        rewards: Floats,
        known: moments.Circumstances,
        serials: Ints = _NO_SERIALS,
        opened: int = 0,
        sizes: Floats = _NO_SIZES,
    ) -> list[Change]:
        """Learn rows with their contexts, and revise the features' priors between them when due."""
        regression, model, changes, start, was_revised = self._regression, self._model, [], 0, False
        if deepest := max([position for _, position in known], default=0):
            roomy = positions.with_room(model, deepest)
            if roomy is not model:
                self._state, model = self._state._replace(**roomy._asdict()), roomy
        codes = regression.admit(known, model)
        while start < len(codes):
            part = slice(start, start + regression.pause if regression.vocabulary else None)
            found = self._run(
                mode, arms[part], rewards[part], serials[part], opened, codes[part], sizes[part]
            )
            changes += [change._replace(row=change.row + start) for change in found]
            start += len(codes[part])
            if regression.vocabulary:
                self._follow_change()
                was_revised |= regression.advance(len(codes[part]), model)
        if was_revised:
            regression.evict(model)
        return changes

    def _follow_change(self) -> None:
        """Let the features' weights forget, if the kernels have just confirmed a change."""
        clock = np.asarray(self._state.clock)  # Quicker to read than a table.
        if forgets := clock["forgets"].item():
            clock["forgets"], arm = arms_model.NOTHING, clock["forgetting_arm"]
            if self._regression.vocabulary:
                moved = (np.arange(self.arms) == arm) | (arm < 0)
                self._regression.forget(moved, self._model, is_total=forgets == arms_model.ALL)

    def _run(
        self,
        mode: int,
        arms: Ints,
        rewards: Floats,
        serials: Ints = _NO_SERIALS,
        opened: int = 0,
        codes: list[Codes] | None = None,
        sizes: Floats = _NO_SIZES,
    ) -> list[Change]:
        inputs = self._inputs(mode, codes, sizes)
        changes = self._compiled.learn(
            self._settings[:], self._table(), self.arms, arms, rewards, serials, opened, inputs
        )
        return [] if changes is None else read_changes(changes)

    def _inputs(
        self, mode: int, codes: list[Codes] | None = None, sizes: Floats = _NO_SIZES
    ) -> tuple[Any, ...]:
        """See `steps.learn`."""
        table, plain = self._regression.pinned.table, self._regression.vocabulary.plain
        if not (codes or plain):
            return mode, table, _NO_CODES, _NO_ENDS, sizes
        rows = [plain, *(codes or ())]
        ends = np.array([*accumulate(map(len, rows))], np.int64)
        return mode, table, np.array([*chain(*rows)], np.float64), ends, sizes

    def _posterior(
        self, codes: Codes, wanted: Any, means: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """These means and errors, with the posterior's where it is `wanted` and there is one."""
        *leading, (table, _, _) = self.arguments(Context(np.zeros(self.arms, np.int64)))
        found = np.empty((2, self.arms, self.objectives))
        inputs = table, np.array(codes, np.float64), found
        drawn = np.empty(1, np.int64), _NO_CODES, np.empty(1, np.bool_), _NO_CODES
        self._compiled.choose(*leading, inputs, 0.0, 0, 0, *drawn)
        wanted = wanted & (self._state.objectives.started > 0)
        return np.where(wanted, found[0], means), np.where(wanted, found[1], errors)
