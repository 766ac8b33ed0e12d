import numpy as np
import pytest

from driftfront_replay.load.histogram import Histogram
from driftfront_replay.load.measurements import Measurements


def test_percentiles_are_within_one_percent_and_never_too_low():
    durations = np.random.default_rng(0).lognormal(-6, 1.5, 5000)
    histogram = Histogram()
    for duration in durations.tolist():
        histogram.add(duration)
    for percent in (50, 90, 99):
        exact = np.percentile(durations, percent, method="inverted_cdf")
        assert exact <= histogram.percentile_s(percent) <= exact * 1.0101
    assert histogram.percentile_s(100) == durations.max()
    assert histogram.mean_s == pytest.approx(durations.mean())


@pytest.mark.parametrize(
    ("cpu_share", "lag_s", "latency_s", "limited"),
    [
        (0.95, 0.0, 0.1, True),
        (0.3, 0.01, 0.012, True),
        (0.3, 0.01, 0.1, False),
        (0.3, 0.001, 0.001, False),
    ],
)
def test_the_generator_is_blamed_when_busy_or_behind(cpu_share, lag_s, latency_s, limited):
    measured = Measurements(cpu_share=cpu_share)
    measured.lag.add(lag_s)
    measured.select.add(latency_s)
    assert (measured.generator_limit() is not None) == limited
