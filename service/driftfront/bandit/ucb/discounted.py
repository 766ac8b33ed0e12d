"""Discounted Pareto UCB (Anquise, 2021): every sample fades by a constant factor a step."""

from driftfront.bandit.jit import kernel
from driftfront.bandit.ucb import totals
from driftfront.bandit.ucb.layout import DISCOUNT, TOTALS
from driftfront.bandit.values import Floats


@kernel
def learn(settings: Floats, table: Floats, arm: int, reward: Floats) -> None:
    for other in range(table.shape[0]):
        for objective in range(table.shape[1]):
            for total in range(TOTALS):
                table[other, objective, total] *= settings[DISCOUNT]
    totals.add(table, arm, reward, 1.0)
