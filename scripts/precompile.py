"""Fill the caches of bytecode and of machine code with what `serve` needs, on several cores.

Whatever is left out, or fails here, `serve` compiles for itself.
"""

import gc
from importlib import import_module
from multiprocessing import Process
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from driftfront.bandit import Policy

LIBRARIES = ("click", "fastapi", "prometheus_client", "redis", "uvloop")


def default_policy() -> "Policy":
    from driftfront import bandit

    return bandit.make_policy(bandit.DEFAULT_POLICY, {}, arms=2, optimised=[True])


def libraries() -> None:
    for name in LIBRARIES:
        import_module(name)


def choosing() -> None:
    from driftfront.bandit import Context

    default_policy().probabilities(Context([0, 0]))


def bookkeeping() -> None:
    import_module("driftfront.server.worker")
    from driftfront.bandit import pareto_front
    from driftfront.sessions.state import findings, tally

    tally.warm_up()
    findings.warm_up()
    pareto_front([[0.0]])


if __name__ == "__main__":
    gc.disable()
    Process(target=libraries).start()
    policy = default_policy()
    for part in (choosing, bookkeeping):
        Process(target=part).start()
    policy.learn([0], [[0.0]])
