"""The client takes the values that programs have, and goes wherever programs take it."""

import asyncio
import copy
import enum
import gc
import json
import math
import multiprocessing
import pickle
import ssl
import tomllib
import uuid
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from ipaddress import ip_address
from pathlib import PurePosixPath
from types import MappingProxyType

import numpy as np
import pydantic
import pytest

from driftfront_client import AsyncClient, Client, InvalidRequestError
from tests.sdk.proxy import Reply
from tests.support.processes import REPOSITORY, free_port

Mixed = enum.Enum("Mixed", {"A": "a", "CLICK": "click"}, type=str)
Plain = enum.Enum("Plain", {"B": "b"})
Power = enum.IntEnum("Power", {"LOW": 20})
Flags = enum.Flag("Flags", {"ON": 4})
ID = uuid.UUID(int=7)
NAMES = [
    (Mixed.A, "a"),
    (Plain.B, "b"),
    (Power.LOW, "20"),
    (Flags.ON, "4"),
    (ID, str(ID)),
    (np.str_("text"), "text"),
    (np.int64(3), "3"),
    (np.float32(0.5), "0.5"),
    (Decimal("1.50"), "1.5"),
    (b"bytes", "bytes"),
    (date(2030, 1, 2), "2030-01-02"),
]


def test_an_arm_has_one_name_in_the_service_and_in_a_fallback(connect, service_url, session_id):
    client, cut_off = connect(service_url), connect(f"http://127.0.0.1:{free_port()}")
    created = client.create_session(session_id, [value for value, _ in NAMES], [Mixed.CLICK])
    assert created.config.arms == [name for _, name in NAMES]
    for value, name in NAMES:
        assert client.select(session_id, eligible=[value], fallback=value).arm == name
        assert client.select(session_id, eligible=value).arm == name
        assert cut_off.select("s", fallback=value).arm == name
        assert cut_off.select("s", eligible=[name], fallback=["other", value]).arm == name
        assert client.observe(session_id, value, {Mixed.CLICK: Fraction(1, 2)}) == "learned"
    assert client.update_session(session_id, retire_arms=Plain).config.arms[:2] == ["a", "20"]


@pytest.mark.parametrize("value", [uuid.uuid4(), Mixed.A, np.int64(5), Decimal(10**30 + 1), b"x"])
def test_an_id_of_any_kind_names_a_session_a_decision_or_an_observation(
    connect, service_url, value
):
    client = connect(service_url)
    text = client.create_session(value, ["a"], ["click"], reward_window_s=timedelta(hours=1)).id
    assert text in (str(value), "a", "x")
    assert client.select(value, decision_id=value).decision_id == text
    assert client.reward(value, value, [1], deadline_s=timedelta(seconds=30)) == "learned"
    assert client.reward_batch(value, {value: [1]})[0].status == "duplicate"
    assert client.select_batch(value, np.int64(1), decision_id=value)[0].decision_id == f"{text}.0"
    statuses = [client.observe(value, "a", [1], observation_id=given) for given in (value, text)]
    assert statuses == ["learned", "duplicate"]
    assert client.get_session(value).config.reward_window_s == 3600
    client.delete_session(value)


def test_a_unit_is_the_same_one_however_its_number_is_held(direct, session):
    same = [20, 20.0, "20", np.float32(20), Decimal("20.00"), Power.LOW]
    assert len({direct.select(session, unit=unit).decision_id for unit in same}) == 1
    others = [20, 20.5, "20.0", 2 * 10**30, Decimal(2 * 10**30 + 1)]
    assert len({direct.select(session, unit=unit).decision_id for unit in others}) == len(others)
    assert direct.reward(session, unit=20.0, reward=[1, 0]) == "learned"


@dataclass
class Visitor:
    device: object


class Basket(pydantic.BaseModel):
    total: Decimal


@pytest.mark.parametrize(
    ("value", "sent"),
    [
        *[(value, name) for value, name in NAMES if not name[-1].isdigit()],
        (Power.LOW, 20),
        (ID, str(ID)),
        (datetime(2030, 1, 2, 3, tzinfo=UTC), "2030-01-02T03:00:00+00:00"),
        (np.datetime64("2030-01-02T03:00:00", "ns"), "2030-01-02T03:00:00"),
        (timedelta(minutes=2), 120.0),
        (np.timedelta64(2 * 10**9, "ns"), 2.0),
        (Decimal("31.5"), 31.5),
        (np.longdouble(1.5), 1.5),
        (np.True_, True),
        (np.array(["x", "y"]), ["x", "y"]),
        ({"y", Plain.B}, ["b", "y"]),
        (ip_address("127.0.0.1"), "127.0.0.1"),
        (PurePosixPath("/shop"), "/shop"),
        (Visitor(Mixed.A), {"device": "a"}),
        (namedtuple("Screen", "width")(640), {"width": 640}),
        (Basket(total=2), {"total": 2.0}),
        (MappingProxyType({Plain.B: {3: math.nan}}), {"b": {"3": None}}),
        *[(missing, None) for missing in (math.nan, -math.inf, np.float32("nan"), Decimal("sNaN"))],
        (np.datetime64("NaT", "s"), None),
    ],
)
def test_a_context_is_sent_as_json(proxy, value, sent):
    proxy.standing_fault = Reply(200, b'{"arms": []}')
    with Client(proxy.url, deadline_s=30) as client:
        client.predict("s", {"feature": value})
    feature = json.loads(proxy.bodies[0])["context"]["feature"]
    assert (feature, type(feature)) == (sent, type(sent))


def test_a_value_that_has_no_json_is_named_even_with_a_fallback():
    circular = {}
    circular["again"] = circular
    with Client(f"http://127.0.0.1:{free_port()}") as client:
        for options, cause in [
            ({"context": {"user": {"key": object()}}}, "context.user.key is of type object"),
            ({"context": {"raw": b"\xff"}}, "context.raw is bytes"),
            ({"context": circular}, "contains itself"),
            ({"context": ["phone"]}, "context is of type list"),
            ({"unit": math.nan}, "unit is nan"),
            ({"eligible": [None]}, "eligible is of type NoneType"),
            ({"deadline_s": "soon"}, "deadline_s is 'soon'"),
        ]:
            with pytest.raises(InvalidRequestError, match=cause):
                client.select("s", fallback="a", **options)


def test_one_async_client_serves_many_event_loops(service_url, direct, session):
    client = AsyncClient(service_url, connections=2, deadline_s=30)

    async def play():
        for decision in await asyncio.gather(*[client.select(session) for _ in range(5)]):
            await client.reward(session, decision.decision_id, [1, 0])

    for _ in range(3):
        asyncio.run(play())
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: asyncio.run(play()), range(3)))
    asyncio.run(client.aclose())
    gc.collect()  # A socket that was left open would warn now.
    assert direct.get_session(session).counts.learned == 30


def test_a_client_goes_to_another_process_with_its_settings(proxy, session):
    with Client(proxy.url, key="a-key", deadline_s=30) as client:
        client.select(session)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
            decision = processes.submit(client.select, session).result()
        assert client.reward(session, decision.decision_id, [1, 0]) == "learned"
        with copy.deepcopy(client) as twin:
            twin.wait_until_ready()
        client.wait_until_ready()
    assert proxy.keys == {"Bearer a-key"}

    twin = pickle.loads(pickle.dumps(AsyncClient(proxy.url, deadline_s=30)))
    assert asyncio.run(twin.get_session(session)).id == session
    with pytest.raises(TypeError, match="path of a file of certificates"):
        pickle.dumps(Client("https://127.0.0.1", tls=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)))


def test_the_user_agent_names_the_client_and_its_version(connect, proxy):
    connect(proxy.url).wait_until_ready()
    for folder in (REPOSITORY, REPOSITORY / "clients"):
        version = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["version"]
        assert proxy.agents == {f"driftfront-client/{version}"}


def test_a_callers_own_user_agent_wins(connect, proxy):
    connect(proxy.url, user_agent="shop/7").wait_until_ready()
    with pickle.loads(pickle.dumps(Client(proxy.url, user_agent="shop/7"))) as twin:
        twin.wait_until_ready()
    assert proxy.agents == {"shop/7"}
    with pytest.raises(InvalidRequestError, match="user_agent must be printable"):
        connect(proxy.url, user_agent="shop\r\nx-api-key: 1")
