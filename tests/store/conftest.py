import asyncio

import pytest

from driftfront.api.app import warm_up
from tests.support.redis_server import RedisServer
from tests.support.workers import StoredSession, Worker


@pytest.fixture(scope="session")
def store_url(tmp_path_factory):
    """Not the shared server, where a service's upkeep would visit these sessions."""
    warm_up()
    server = RedisServer(tmp_path_factory.mktemp("store"))
    try:
        yield server.start().url
    finally:
        server.kill()


@pytest.fixture
def new_worker(store_url, session_id):
    """`new_worker()` has an empty cache, like a worker that has just started."""
    workers = []
    with asyncio.Runner() as runner:

        async def wait(awaitable):
            return await awaitable

        def run(awaitable):
            return runner.run(wait(awaitable))

        def start(url=store_url, session=session_id, **settings):
            workers.append(Worker(run, url, session, **settings))
            return workers[-1]

        yield start
        for worker in workers:
            run(worker.sessions.close())


@pytest.fixture
def worker(new_worker):
    return new_worker()


@pytest.fixture
def stored(store_url, session_id):
    session = StoredSession(store_url, session_id)
    with session.redis:
        yield session
