"""Runs the service's own policies on a world in process, many times and on every core."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from multiprocessing.pool import ThreadPool

import numpy as np

from driftfront.bandit import Policy, PolicyError, make_policy, play
from driftfront_replay.simulation import tuning
from driftfront_replay.simulation.policies import Spec, options_of, with_horizon
from driftfront_replay.simulation.scoring import Result, Run, Scorer
from driftfront_replay.simulation.world import (
    Floats,
    World,
    floors,
    optimised,
    reward_chunks,
    scaled,
)

# A run with more rewards than this draws them again for each policy, in bounded memory.
_MOST_REWARDS_KEPT = 5_000_000
_SCORING, _TUNING = range(2)


class Comparison:
    """Within a run every policy meets the same rewards, whichever others it is compared with."""

    def __init__(
        self, world: World, policies: Mapping[str, Spec], *, runs: int, seed: int, delay: int = 0
    ) -> None:
        self._world, self._runs, self._seed = world, runs, seed
        self._steps = sum(world.segment_steps)
        self._delay = min(delay, self._steps)
        self._candidates = {
            label: tuning.candidates(with_horizon(spec, self._steps), self._steps)
            for label, spec in policies.items()
        }
        for spec, *_ in self._candidates.values():
            if not can_play(spec, world):
                raise PolicyError(
                    f"{spec['name']} cannot honour a constraint; choose another policy"
                )
        self._tuning_runs = tuning.runs(self._steps)
        self._scorer = Scorer(world)

    @property
    def work(self) -> int:
        """How often `run` calls `advance`."""
        searched = sum(len(grid) for grid in self._candidates.values() if len(grid) > 1)
        return searched * self._tuning_runs + len(self._candidates) * self._runs

    def run(self, advance: Callable[[int], object] = lambda plays: None) -> dict[str, Result]:
        specs = [self._best(grid, advance) for grid in self._candidates.values()]
        results = self._results(specs, _SCORING, self._runs, advance)
        return dict(zip(self._candidates, results, strict=True))

    def _best(self, grid: list[Spec], advance: Callable[[int], object]) -> Spec:
        if len(grid) == 1:
            return grid[0]
        # On runs of its own, so that the winner's luck is no part of its score.
        trials = self._results(grid, _TUNING, self._tuning_runs, advance)
        return min(trials, key=lambda trial: trial.curve[-1]).spec

    def _results(
        self, specs: Sequence[Spec], purpose: int, runs: int, advance: Callable[[int], object]
    ) -> list[Result]:
        results = [Result(spec, self._scorer) for spec in specs]
        for outcomes in self._in_parallel(partial(self._play, specs, purpose), runs):
            for result, outcome in zip(results, outcomes, strict=True):
                result.add(outcome)
            advance(len(specs))
        return results

    def _in_parallel(self, job: Callable[[int], list[Run]], runs: int) -> Iterator[list[Run]]:
        # The compiled loop releases the GIL, so threads are enough. Those of this pool are
        # daemons: Ctrl-C does not wait for a long run to end.
        with ThreadPool(min(os.cpu_count() or 1, runs)) as pool:
            yield from pool.imap(job, range(runs))

    def _play(self, specs: Sequence[Spec], purpose: int, run: int) -> list[Run]:
        world = self._world
        for_rewards, for_choices = np.random.SeedSequence([purpose, run, self._seed]).spawn(2)
        seed = int(for_choices.generate_state(1, np.uint64)[0])

        def rewards() -> Iterator[Floats]:
            chunks = reward_chunks(world, np.random.default_rng(for_rewards))
            return (scaled(world, chunk) for chunk in chunks)

        size = self._steps * len(world.arms) * len(world.objectives)
        kept = list(rewards()) if size <= _MOST_REWARDS_KEPT else None
        least = floors(world) if world.constraints else None
        played = (
            play(_policy(spec, world), kept or rewards(), seed, delay=self._delay, floors=least)
            for spec in specs
        )
        return [Run(self._scorer.plays(arms), len(changes)) for arms, changes in played]


def can_play(spec: Spec, world: World) -> bool:
    """Whether the policy honours the world's constraints. Raises `PolicyError` if it is wrong."""
    return _policy(spec, world).honours_constraints or not world.constraints


def _policy(spec: Spec, world: World) -> Policy:
    options = options_of(spec)
    return make_policy(spec["name"], options, arms=len(world.arms), optimised=optimised(world))
