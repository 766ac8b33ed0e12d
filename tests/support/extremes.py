"""Requests to every writing route, with values at the ends of their limits.

To cover a new route, add a method with `@route`. To cover a new option, add it to `_options`.
"""

from functools import cache

from driftfront.bandit import POLICY_NAMES, make_policy
from driftfront.bandit.features import MAX_FEATURES

ROUTES = {}
"""For each method and path, its share of the requests and the maker of its body."""

RANGES = [
    *[(0, 1)] * 4,
    *((0, 1e-11), (2e-11, 3e-11), (0, 1e11), (-1, 1), (1e15, 1e15 + 1), (1, 1 + 2**-52)),
    *((-1e100, 1e100), (0, 1e100), (-1e100, -9e99), (0, 1e-300), (0, 5e-324)),
]
COUNTS = [1, 2, 1000, 10**6, 10**12, 10**12]
SIZES = [0, 5e-324, 1e-300, 1, 1, 1e300, 1.7e308]
FEATURE_VALUES = [
    *(0, 1, -1, 5e-324, 1e-300, 1e154, 1.7e308, -1.7e308, 2**53, 10**40, True, None),
    *("", "\0", "a", "b", "1e999", "nan", "é" * 100, [], ["a", "b"], [""], {"in": 1e308}),
]
POLICY_OPTIONS = {
    "discount": [0.01, 1],
    "window": [1, 2, 100_000],
    "delta": [1e-300, 1],
    "horizon": [1, 10**15],
    "expected_changes": [1e-9, 1],
    "c": [0, 100],
}


def route(method, path, share=1):
    def register(make_body):
        ROUTES[method, path] = share, make_body
        return make_body

    return register


class Caller:
    """Makes bodies that mostly fit `config`, which its user keeps up to date with `open_ids`."""

    def __init__(self, rng, policy):
        self.rng, self.pick, self.open_ids = rng, rng.choice, []
        self._home_policy, self._serial = policy, 0
        self._phase = 0
        objectives = [self._objective(number) for number in range(self.pick([1, 1, 2, 3, 16]))]
        arms = [f"arm-{number}" for number in range(self.pick([1, 2, 2, 3, 5, 40]))]
        self.config = self._first = {
            "arms": arms,
            "objectives": objectives,
            "policy": self._policy(policy),
            "seed": self.pick([0, 2**64 - 1, rng.getrandbits(64)]),
        }

    def next_route(self):
        if self._maybe(0.1):
            self._phase = self.rng.randrange(1000)
        return self.rng.choices(list(ROUTES), [share for share, _ in ROUTES.values()])[0]

    @route("PUT", "/sessions/{session}", 0.2)
    def create(self):
        return self._first

    @route("PATCH", "/sessions/{session}", 5)
    def edit(self):
        options = self._options()
        names = self.rng.sample(list(options), self.pick([1, 1, 2, 3]))
        return {name: options[name] for name in names + ["ranges"] * self._maybe(0.3)}

    @route("POST", "/sessions/{session}/reset", 0.1)
    @route("DELETE", "/sessions/{session}/units/{unit}", 0.2)
    def no_body(self):
        return None

    @route("POST", "/select")
    def select(self):
        return self._choice() | self._some(unit=self.unit())

    @route("POST", "/predict")
    def predict(self):
        return self._choice()

    @route("POST", "/select/batch", 4)
    def select_batch(self):
        count = self.pick([1, 4, 13, 60, 60, 300, 1000])
        if count <= 300 and self._takes_context() and self._maybe(0.7):
            return {"count": count, "contexts": [self._context() for _ in range(count)]}
        return self._choice() | {"count": count}

    @route("POST", "/rank")
    def rank(self):
        count = self.pick([1, len(self.config["arms"])])
        return self._choice() | self._some(unit=self.unit()) | {"count": count}

    @route("POST", "/reward")
    def reward(self):
        target = {"unit": self.unit()} if self._maybe(0.3) else {"decision_id": self._take(1)[0][0]}
        return target | {"reward": self._reward(None)} | self._some(event_id=self._name())

    @route("POST", "/reward/batch", 5)
    def reward_batch(self):
        taken = self._take(self.pick([5, 1000, 1000]))
        return {"rewards": [{"decision_id": i, "reward": self._reward(arm)} for i, arm in taken]}

    @route("POST", "/cancel", 0.5)
    def cancel(self):
        return {"decision_id": self._take(1)[0][0], "unless_used": self._maybe(0.5)}

    @route("POST", "/cancel/batch", 0.5)
    def cancel_batch(self):
        return {"decision_ids": [name for name, _ in self._take(self.pick([2, 1000]))]}

    @route("POST", "/observe")
    def observe(self):
        arm = self.pick(self.config["arms"])
        context = {"context": self._context()} if self._takes_context() else {}
        return {"arm": arm, "reward": self._reward(arm)} | context

    @route("POST", "/observe/batch", 4)
    def observe_batch(self):
        plays = (self.observe() for _ in range(self.pick([1, 2, 40, 200])))
        return {"observations": [play | {"count": self.pick(COUNTS)} for play in plays]}

    def unit(self):
        return self.pick(["ann", "bob"])

    def _options(self):
        arms, objective, pick = self.config["arms"], self.pick(self.config["objectives"]), self.pick
        bound = {pick(["at_least", "at_most"]): self._value(objective)}
        holdout = {"share": pick([5e-324, 1e-40, 0.5, 1 - 2**-53]), "arm": pick([None, *arms])}
        return {
            "add_arms": [self._name() for _ in range(pick([1, 1, 20]))],
            "retire_arms": self.rng.sample(arms, pick([1, len(arms) - 1])),
            "rename_arms": {pick(arms): self._name()},
            "ranges": {objective["name"]: self._other_range(*objective["range"])},
            pick(["weights", "worth"]): pick([None, self._weights()]),
            "constraints": pick([[], [{"objective": objective["name"]} | bound]]),
            "policy": self._policy(pick([*[self._home_policy] * 20, *POLICY_NAMES])),
            # A window that closed by itself would part two readings of the session.
            "reward_window_s": pick([600, 366 * 86_400]),
            "log_size": pick([0, 1, 1_000_000]),
            "sticky_s": pick([None, 0, 366 * 86_400]),
            "min_share": pick([None, 5e-324, 0.5 / len(arms), 1 / len(arms)]),
            "holdout": pick([None, holdout, holdout]),
            "payloads": pick([None, {pick(arms): pick(["x" * 16_382, 10**400, 1.7e308, None])}]),
            "features": pick([None, {"f1": pick(["category", "number", "ignore"])}]),
        }

    def _objective(self, number):
        objective = {"name": f"o{number}", "range": self.pick(RANGES), "clip": self._maybe(0.5)}
        objective["goal"] = self.pick(["max", "min", "none"][: 3 if number else 2])
        if self._maybe(0.1):
            objective["default"] = self._value(objective)
        if self._maybe(0.05):
            objective["combine"] = self.pick(["sum", "max", "last"])
        return objective

    def _other_range(self, low, high):
        width = high - low
        start = low + width * self.pick([0, 0, 0, 0.5, 2, -2, 1e11, -1e11])
        return start, start + width * self.pick([1e-11, 1e-11, 0.5, 1, 2, 1e11, 1e11])

    def _policy(self, name):
        known = sorted(set(_blank(name).option_names) & POLICY_OPTIONS.keys())
        chosen = self.rng.sample(known, min(len(known), self.pick([0, 1, 1])))
        return {"name": name} | {option: self.pick(POLICY_OPTIONS[option]) for option in chosen}

    def _choice(self):
        arms = self.config["arms"]
        eligible = self.rng.sample(arms, self.rng.randint(1, len(arms)))
        options = self._some(
            eligible=eligible, **{self.pick(["weights", "worth"]): self._weights()}
        )
        return options | ({"context": self._context()} if self._takes_context() else {})

    def _weights(self):
        optimised = (each for each in self.config["objectives"] if each["goal"] != "none")
        return {objective["name"]: self.pick(SIZES) for objective in optimised}

    def _takes_context(self):
        return _blank(self.config["policy"]["name"]).honours_context

    def _context(self):
        if self._maybe(0.005):
            return {self._name(): self.pick([0, "a"]) for _ in range(MAX_FEATURES)}
        if self._phase % 2:
            return {"device": self.pick("pq"), "age": self.rng.randint(18, 70)}
        return {f"f{n}": self.pick(FEATURE_VALUES) for n in range(self.rng.randrange(5))} or None

    def _reward(self, arm):
        """In most phases each arm keeps to one end of each range, so that changes are found."""
        objectives = self.config["objectives"]
        if self._phase % 3 == 0 or self._maybe(0.02):
            return [self._value(objective, may_stray=True) for objective in objectives]
        bits = self._phase + sum(str(arm).encode())
        return [each["range"][bits >> at % 4 & 1] for at, each in enumerate(objectives)]

    def _value(self, objective, may_stray=False):
        low, high = objective["range"]
        if may_stray and objective["clip"] and self._maybe(0.2):
            return self.pick([-9e307, 9e307])
        return min(high, self.pick([low, high, low + (high - low) * self.pick([1e-16, 0.1, 0.5])]))

    def _take(self, count):
        """Open decisions, in order or not."""
        if self._maybe(0.3):
            self.rng.shuffle(self.open_ids)
        taken, self.open_ids = self.open_ids[:count], self.open_ids[count:]
        return taken or [("unknown", None)]

    def _name(self):
        self._serial += 1
        return f"new-{self._serial}"

    def _some(self, **fields):
        return {name: value for name, value in fields.items() if self._maybe(0.25)}

    def _maybe(self, chance):
        return self.rng.random() < chance


@cache
def _blank(policy):
    return make_policy(policy, {}, arms=1, optimised=[True])
