"""Clients that write down what the service acknowledged, and the audit of that record."""

import math
import random
import threading
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count

from tests.support.api import PATIENCE_S, Api
from tests.support.processes import wait_until

ARMS = ("a", "b", "c")
OBJECTIVES = ("click", "income")
# The best arm changes this often, so that restarts of the policy are part of the state.
ROUNDS_A_SEASON = 60


class Ledger:
    """What one session must hold."""

    def __init__(self):
        self.counts = Counter(selected=0, pending=0, learned=0, expired=0, cancelled=0)
        self.observations = 0
        self.rewards = defaultdict(list)

    def audit(self, document):
        assert document["counts"] == dict(self.counts), (document["counts"], self.counts)
        assert document["observations"] == self.observations
        for arm in document["arms"]:
            rewards = self.rewards[arm["name"]]
            assert arm["total_samples"] == len(rewards), arm
            for objective, values in zip(OBJECTIVES, zip(*rewards, strict=True), strict=False):
                mean = math.fsum(values) / len(values)
                assert math.isclose(arm["total_mean"][objective], mean, abs_tol=1e-9), (arm, mean)


class Traffic:
    """Seeded clients that repeat each request, with its ids, until it is acknowledged."""

    def __init__(self, urls, sessions, *, seed=0, clients=4, key=None):
        self.ledgers = {session: Ledger() for session in sessions}
        self.rounds = 0
        self.duplicates = 0  # Answers that show a write had run though its reply was lost.
        self._urls, self._seed, self._clients, self._key = urls, seed, clients, key
        self._refusals = 0
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(clients)

    def __enter__(self):
        with Api(self._urls[0], self._key) as api:
            for session in self.ledgers:
                api.create(session, arms=ARMS, objectives=OBJECTIVES, reward_window_s=86_400)
        self._runs = [self._pool.submit(self._run, index) for index in range(self._clients)]
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._pool.shutdown()
        self._raise_failures()

    def wait_for(self, rounds):
        """Until that many more rounds have been acknowledged."""
        target = self.rounds + rounds
        wait_until(lambda: self._raise_failures() or self.rounds >= target, "traffic", PATIENCE_S)

    def wait_for_refusal(self):
        before = self._refusals
        wait_until(lambda: self._refusals > before, "a request to be refused", PATIENCE_S)

    def audit(self, url):
        """Check the service against the ledgers, and give its documents."""
        with Api(url, self._key) as api:
            documents = [api.read(session) for session in self.ledgers]
        for document in documents:
            self.ledgers[document["id"]].audit(document)
        return documents

    def _raise_failures(self):
        for run in self._runs:
            if run.done():
                run.result()

    def _note_refusal(self, response):
        if response.status_code == 503:
            self._refusals += 1

    def _run(self, index):
        rng = random.Random(f"{self._seed}-{index}")
        hooks = {"response": [self._note_refusal]}
        with ExitStack() as stack:
            apis = [
                stack.enter_context(Api(url, self._key, event_hooks=hooks)) for url in self._urls
            ]
            for number in count():
                if self._stopping.is_set():
                    return
                session = rng.choice(list(self.ledgers))

                def post(path, session=session, **body):
                    return rng.choice(apis).insist("POST", path, {"session": session, **body})

                def draw_reward(arm, season=number // ROUNDS_A_SEASON):
                    rate = 0.9 if arm == ARMS[season % len(ARMS)] else 0.1
                    return [int(rng.random() < rate), rng.random() * rate]

                play = rng.choices(_ROUNDS, weights=(6, 2, 1, 1, 1, 1))[0]
                statuses, plays = play(post, f"{index}-{number}", draw_reward)
                self._record(self.ledgers[session], statuses, plays)

    def _record(self, ledger, statuses, plays):
        with self._lock:
            for outcome, arm, reward in plays:
                if outcome == "observed":
                    ledger.observations += 1
                else:
                    ledger.counts.update(("selected", outcome))
                if reward is not None:
                    ledger.rewards[arm].append(reward)
            self.duplicates += statuses.count("duplicate")
            self.rounds += 1


def _single(post, name, draw_reward):
    arm = post("/select", decision_id=name)["arm"]
    reward = draw_reward(arm)
    status = post("/reward", decision_id=name, reward=reward)["status"]
    return [status], [("learned", arm, reward)]


def _batch(post, name, draw_reward):
    decisions = post("/select/batch", decision_id=name, count=10)["decisions"]
    plays = [("learned", decision["arm"], draw_reward(decision["arm"])) for decision in decisions]
    rewards = [
        {"decision_id": decision["decision_id"], "reward": reward}
        for decision, (_, _, reward) in zip(decisions, plays, strict=True)
    ]
    results = post("/reward/batch", rewards=rewards)["results"]
    return [result["status"] for result in results], plays


def _in_parts(post, name, draw_reward):
    arm = post("/select", decision_id=name)["arm"]
    reward = draw_reward(arm)
    statuses = [
        post("/reward", decision_id=name, reward={objective: value})["status"]
        for objective, value in zip(OBJECTIVES, reward, strict=True)
    ]
    return statuses, [("learned", arm, reward)]


def _cancelled(post, name, _):
    arm = post("/select", decision_id=name)["arm"]
    return [post("/cancel", decision_id=name)["status"]], [("cancelled", arm, None)]


def _unrewarded(post, name, _):
    return [], [("pending", post("/select", decision_id=name)["arm"], None)]


def _observed(post, name, draw_reward):
    reward = draw_reward(ARMS[0])
    status = post("/observe", arm=ARMS[0], reward=reward, observation_id=name)["status"]
    return [status], [("observed", ARMS[0], reward)]


_ROUNDS = (_single, _batch, _in_parts, _cancelled, _unrewarded, _observed)
