import pytest

from tests.faults.chaos import Chaos
from tests.faults.ledger import Traffic
from tests.support.api import Api


def test_one_fault_of_each_kind_loses_nothing(cleanup, tmp_path):
    report = Chaos(cleanup, tmp_path, seed=1).run(len(Chaos.FAULTS))
    assert len(report["faults"]) == len(Chaos.FAULTS)
    assert report["rewards"] > 200


def test_the_audit_notices_one_reward_too_many(service_url, session_id):
    with Traffic([service_url], [session_id], clients=1) as traffic:
        traffic.wait_for(10)
    traffic.audit(service_url)
    with Api(service_url) as api:
        api.play(session_id, "unrecorded")
    with pytest.raises(AssertionError):
        traffic.audit(service_url)
