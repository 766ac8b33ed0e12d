"""Synthetic traffic for the dashboard to show."""


def play(client, session, reward_of, count=20, **options):
    """`reward_of` maps each arm that may be chosen to its reward."""
    decisions = client.select_batch(session, count, **options)
    rewards = {decision.decision_id: reward_of[decision.arm] for decision in decisions}
    assert not any(result.error for result in client.reward_batch(session, rewards))


def populate(client, session, reward_of, objectives, count=60, **options):
    client.create_session(session, reward_of, objectives, policy="uniform", seed=1, **options)
    play(client, session, reward_of, count)
    return session
