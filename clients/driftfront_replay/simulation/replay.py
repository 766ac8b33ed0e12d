"""Plays a simulated world against a running service, one decision at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from driftfront_client import Client, Session
from driftfront_replay.driving import DelayedRewards, open_session
from driftfront_replay.simulation.policies import Spec, with_horizon
from driftfront_replay.simulation.world import SimulationError, World, reward_chunks


@dataclass(frozen=True)
class Replay:
    """What the service chose at each step, and how many changes it had detected by then."""

    session: str
    policy: Spec
    arms: NDArray[np.int64]
    changes: NDArray[np.int64]
    reward_seed: np.random.SeedSequence


def open_world(
    client: Client,
    world: World,
    session: str | None,
    *,
    prefix: str,
    policy: Spec | None = None,
    seed: int | None = None,
) -> Session:
    return open_session(
        client,
        session,
        prefix=prefix,
        arms=world.arms,
        objectives=world.objectives,
        constraints=world.constraints or None,
        policy=policy and with_horizon(policy, sum(world.segment_steps)),
        seed=seed,
    )


def arm_index(world: World, arm: str) -> int:
    try:
        return world.arms.index(arm)
    except ValueError:
        raise SimulationError(
            f"The service chose {arm!r}, which is no arm of the simulation: "
            "something else has added it to the session."
        ) from None


def replay(
    client: Client,
    world: World,
    session: Session,
    *,
    seed: int | None = None,
    delay: int = 0,
    advance: Callable[[int], object] = lambda steps: None,
) -> Replay:
    reward_seed = np.random.SeedSequence(seed)
    rewards = DelayedRewards(client, session.id, delay)
    arms, epochs = [], []
    for chunk in reward_chunks(world, np.random.default_rng(reward_seed)):
        for offered in chunk:
            decision = client.select(session.id)
            arms.append(arm_index(world, decision.arm))
            epochs.append(decision.epoch)
            rewards.add(decision.decision_id, offered[arms[-1]].tolist())
            advance(1)
    rewards.flush()
    epochs.append(client.get_session(session.id).epoch)
    changes = np.array(epochs[1:]) - session.epoch
    return Replay(session.id, session.config.policy, np.array(arms), changes, reward_seed)
