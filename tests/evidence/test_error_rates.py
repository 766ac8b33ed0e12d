"""How often the evidence is wrong, and how soon it is right, over many simulated campaigns."""

import numpy as np
import pytest

from tests.evidence.campaigns import (
    EVEN_SPLIT,
    Campaign,
    DefaultPolicyCampaign,
    bot_bursts,
    daily_swing,
    latencies,
    purchases,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("level", [np.ones_like, daily_swing], ids=["steady", "daily swing"])
def test_equal_arms_are_seldom_told_apart_in_a_hundred_looks(level):
    found = DefaultPolicyCampaign([0.1, 0.1], level=level, holdout=0.1).findings(1000)
    print(found)
    assert found.lift <= 0.05
    assert found.any_dominated <= 0.05


QUIET_AND_BUSY = [[0.05] * 3, [0.5] * 3]
UNTIDY = {
    "a swing and no holdout": Campaign([0.2, 0.2], level=daily_swing),
    "the default policy with no holdout": DefaultPolicyCampaign([0.1] * 3, level=daily_swing),
    "ten arms": Campaign([0.1] * 10, level=daily_swing, holdout=0.1, holdout_arm=EVEN_SPLIT),
    "bursts of bots": Campaign([0.2] * 3, level=bot_bursts, holdout=0.05),
    "a swing far above the noise": Campaign(
        [200.0] * 3, noise=latencies, level=daily_swing, top=60_000
    ),
    "a swing and no probabilities": Campaign(
        [0.2, 0.2], level=daily_swing, logs_probabilities=False
    ),
    "rare purchases": Campaign([3.0, 3.0], noise=purchases, top=100_000, holdout=0.05),
    "late zeros": Campaign([0.1] * 3, zeros_wait=20, holdout=0.1, holdout_arm=EVEN_SPLIT),
    "late zeros and no holdout": Campaign([0.1, 0.1], zeros_wait=20),
    "an arm for busy visitors only": Campaign(QUIET_AND_BUSY, eligible=[[1, 1, 0], [1, 1, 1]]),
    "a context that sets the level": Campaign(QUIET_AND_BUSY, segments_are_context=True),
    "a share cut as the level rises": Campaign(
        [0.1, 0.1],
        level=lambda decision: 1 + 3 * (decision >= 3000),
        holdout=lambda decision: 0.5 if decision < 3000 else 0.05,
    ),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_nor_are_they_in_untidy_traffic(name):
    found = UNTIDY[name].findings(200, every=5)
    print(found)
    assert found.lift <= 0.05
    assert found.any_dominated <= 0.05


def test_an_arm_that_wins_for_some_visitors_is_not_dominated():
    campaign = Campaign([[0.05, 0.15], [0.5, 0.3]], segments_are_context=True)
    assert campaign.findings(100, every=5).any_dominated <= 0.05


def test_nor_is_its_rival_called_the_best():
    campaign = Campaign([[0.05, 0.15], [0.5, 0.3]], segments_are_context=True, floor=0.05)
    *_, evidence = campaign.run(100)
    assert np.mean(["front" in one.standings() for one in evidence]) <= 0.05


DIFFERENT = {
    "a control": (Campaign([0.1, 0.2], holdout=0.1), 0.99, 0.99),
    "the default policy": (DefaultPolicyCampaign([0.1, 0.2], holdout=0.1), 0.99, 0.99),
    "the default policy in a swing": (
        DefaultPolicyCampaign([0.1, 0.2], holdout=0.1, level=daily_swing),
        0.99,
        0.99,
    ),
    "an even split": (Campaign([0.1, 0.2], holdout=0.1, holdout_arm=EVEN_SPLIT), 0.75, 0.99),
    "a control in a swing": (Campaign([0.1, 0.2], holdout=0.1, level=daily_swing), 0.99, 0.99),
    "a floor of 1%": (Campaign([0.1, 0.2], floor=0.01), 0, 0.7),
    "amounts in a wide range": (
        Campaign([100.0, 120.0], noise=latencies, top=1e9, holdout=0.01),
        0.99,
        0.99,
    ),
    "rare purchases": (Campaign([2.5, 7.0], noise=purchases, top=1e5, holdout=0.1), 0.8, 0.8),
    "worse for every visitor": (
        Campaign([[0.05, 0.15], [0.3, 0.5]], segments_are_context=True, floor=0.02),
        0,
        0.9,
    ),
}


@pytest.mark.parametrize("name", DIFFERENT)
def test_a_real_difference_is_found_within_ten_thousand_decisions(name):
    campaign, lifts, standings = DIFFERENT[name]
    found = campaign.findings(200, every=5)
    print(found)
    assert found.lift >= lifts
    assert found.dominated[0] >= standings
    assert found.dominated[1] == 0


def test_the_interval_holds_a_true_lift():
    # A floor of a half leaves the policy no say, so its mean is known.
    campaign = Campaign([0.02, 0.2], floor=0.5, holdout=0.05, level=bot_bursts, batches=25)
    assert campaign.findings(400, truth=0.09).lift <= 0.05
