import pytest

from tests.support.api import Api
from tests.support.service import SERVERS, AsgiService, Service


@pytest.fixture(scope="session", params=["own", pytest.param("uvicorn", marks=pytest.mark.slow)])
def server(request):
    """The API is tested under our own HTTP layer, and under uvicorn."""
    return SERVERS[request.param]


@pytest.fixture(scope="session")
def uvicorn_url(tmp_path_factory, redis_url):
    service = AsgiService(tmp_path_factory.mktemp("uvicorn"), "--redis-url", redis_url)
    try:
        yield service.start().url
    finally:
        service.close()


@pytest.fixture
def api(server, request):
    with Api(
        request.getfixturevalue("service_url" if server is Service else "uvicorn_url")
    ) as client:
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
