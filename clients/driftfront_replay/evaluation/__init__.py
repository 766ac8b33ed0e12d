"""Off-policy evaluation: what other ways of choosing would have earned on a decision log."""

from driftfront_replay.evaluation.cautions import Caution, cautions_about
from driftfront_replay.evaluation.estimator import Candidate, Estimate, Evaluation, evaluate
from driftfront_replay.evaluation.exports import read_export
from driftfront_replay.evaluation.log import Entry, EvaluationError, Log, collect

__all__ = [
    "Candidate",
    "Caution",
    "Entry",
    "Estimate",
    "Evaluation",
    "EvaluationError",
    "Log",
    "cautions_about",
    "collect",
    "evaluate",
    "read_export",
]
