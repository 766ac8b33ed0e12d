"""The grids on which the baselines' window and discount are searched, as in the paper."""

from driftfront_replay.simulation.policies import Spec

_GRID_SIZE = 8
_SHORTEST_MEMORY = 10
_LONGEST_MEMORY = 100_000
_STEPS_A_CANDIDATE = 100_000


def candidates(spec: Spec, steps: int) -> list[Spec]:
    """The policy itself, or one for each point of the grid if its memory was left open.

    The memories halve from the whole run down; a discount of 1 - 1/m has a memory of m samples.
    """
    longest = min(steps, _LONGEST_MEMORY)
    memories = sorted({max(_SHORTEST_MEMORY, longest >> half) for half in range(_GRID_SIZE)})
    if spec["name"].startswith("window-") and "window" not in spec:
        return [{**spec, "window": memory} for memory in memories]
    if spec["name"].startswith("discounted-") and "discount" not in spec:
        discounts = [round(1 - 1 / memory, len(str(memory)) + 1) for memory in memories]
        # A window of the whole run forgets nothing, and the discount gets that chance too.
        return [{**spec, "discount": discount} for discount in [*discounts, 1]]
    return [spec]


def runs(steps: int) -> int:
    """Runs for each candidate: fewer when they are long, since a long run varies less."""
    return min(20, max(2, _STEPS_A_CANDIDATE // steps))
