import pytest

from tests.support.api import Api


@pytest.fixture
def api(service_url):
    with Api(service_url) as client:
        yield client


@pytest.fixture
def refusal():
    """`refusal(response, status, code)` checks a problem document and gives its detail."""

    def check(response, status, code):
        problem = response.json()
        assert (response.status_code, problem.get("code")) == (status, code), problem
        assert response.headers["content-type"] == "application/problem+json"
        assert problem["status"] == status
        assert problem["request_id"] == response.headers["x-request-id"]
        assert len(problem["detail"]) < 2000
        return problem["detail"]

    return check
