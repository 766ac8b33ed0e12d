"""What a load test measured."""

from collections import Counter
from dataclasses import dataclass, field

from driftfront_replay.load.histogram import Histogram

_BUSY_CPU_SHARE = 0.85
# Timers fire up to a millisecond late even on an idle machine.
_NOTICEABLE_LAG_S = 0.002


@dataclass(slots=True)
class Measurements:
    seconds: float = 0.0
    select: Histogram = field(default_factory=Histogram)
    report: Histogram = field(default_factory=Histogram)
    """Rewards and cancellations."""
    errors: Counter[str] = field(default_factory=Counter)
    cpu_share: float = 0.0
    lag: Histogram = field(default_factory=Histogram)
    """How late the generator's own timer fired: a wait that its requests suffer too."""

    def generator_limit(self) -> str | None:
        """Why the figures describe the generator rather than the service, if they do."""
        if self.cpu_share >= _BUSY_CPU_SHARE:
            return f"it used {self.cpu_share:.0%} of the one core that it can use"
        if self.lag.mean_s > _NOTICEABLE_LAG_S and self.lag.mean_s > self.select.mean_s / 2:
            return f"it ran {self.lag.mean_s * 1000:.1f} ms behind its own clock on average"
        return None
