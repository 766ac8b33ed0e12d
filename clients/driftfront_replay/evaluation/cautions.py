"""Says when a log cannot support an estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from driftfront_replay.evaluation.estimator import Candidate, Evaluation
from driftfront_replay.evaluation.log import Log
from driftfront_replay.files import quoted

FEW_SAMPLES = 30
# A share of the decisions that is large enough to move an estimate.
MUCH = 0.1
_STANDARD_ERRORS = 4
_NAMES_SHOWN = 4


@dataclass(frozen=True, slots=True)
class Caution:
    code: str
    message: str
    arms: list[str] = field(default_factory=list)
    """The arms whose estimate it concerns."""
    uniform: bool = False
    """Whether it concerns the estimate of the uniform split."""


def cautions_about(log: Log, evaluation: Evaluation) -> list[Caution]:
    return [*_about_the_log(log), *_about_candidates(log, evaluation)]


def _about_the_log(log: Log) -> Iterator[Caution]:
    for outcome in ("expired", "cancelled"):
        share = log.outcomes[outcome] / len(log.chosen)
        if share > MUCH:
            yield Caution(
                f"many_{outcome}",
                f"{share:.0%} of the decisions are {outcome} and were left out. If they differ "
                "from the learned ones, every figure is biased.",
            )
    rewards = log.rewards[log.learned]
    for name, low, high in zip(log.objectives, rewards.min(0), rewards.max(0), strict=True):
        if low == high:
            yield Caution(
                "constant_reward",
                f"{quoted(name)} is {low:g} in every learned decision, so it cannot rank the arms.",
            )


def _about_candidates(log: Log, evaluation: Evaluation) -> Iterator[Caution]:
    def arms_where(test: Callable[[Candidate], bool]) -> list[str]:
        return [name for name, candidate in evaluation.arms.items() if test(candidate)]

    unseen = arms_where(lambda arm: not arm.samples)
    unsupported = [
        name
        for (name, arm), shut_out in zip(
            evaluation.arms.items(), log.shut_out / log.offered, strict=True
        )
        if arm.samples and (_strays(arm, -1) or shut_out > MUCH)
    ]
    uniform = evaluation.uniform
    findings = (
        (
            "no_samples",
            unseen,
            False,
            "No estimate for {}: never chosen with a reward.",
        ),
        (
            "no_support",
            unsupported,
            bool(unseen or unsupported) or _strays(uniform, -1),
            "The log does not support {}: in part of it, the policy gave an arm little or no "
            "chance. The estimate describes only the rest, and the interval allows for that.",
        ),
        (
            "few_effective_samples",
            arms_where(lambda arm: 0 < arm.effective_samples < FEW_SAMPLES),
            uniform.effective_samples < FEW_SAMPLES,
            f"Fewer than {FEW_SAMPLES} effective samples for {{}}: the interval is only a guide.",
        ),
        (
            "partly_eligible",
            arms_where(lambda arm: arm.eligible_share < 1 - MUCH),
            False,
            "Only some decisions allowed {}. An arm's estimate is for the decisions in which it "
            "was eligible, which may have been easier or harder than the others.",
        ),
        (
            "inconsistent_probabilities",
            arms_where(lambda arm: _strays(arm, +1)),
            _strays(uniform, +1),
            "The logged probabilities are too small for how often {} occurred. "
            "Were rows removed from the log, or probabilities rounded?",
        ),
    )
    for code, arms, concerns_uniform, template in findings:
        if arms or concerns_uniform:
            message = template.format(_listed(arms, concerns_uniform))
            yield Caution(code, message, arms, concerns_uniform)


def _strays(candidate: Candidate, direction: int) -> bool:
    """Is the mean weight further from 1 than chance explains, and far enough to matter?"""
    distance = direction * (candidate.support - 1)
    return distance > max(MUCH, _STANDARD_ERRORS * candidate.support_error)


def _listed(arms: list[str], uniform: bool) -> str:
    names = [quoted(name) for name in arms]
    if len(arms) > _NAMES_SHOWN + 1:
        names[_NAMES_SHOWN:] = [f"{len(arms) - _NAMES_SHOWN:,} more arms"]
    if uniform:
        names.append("the uniform split")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
