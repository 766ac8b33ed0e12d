"""What many large edits leave in Redis, and how long a cold load then holds Redis up.

    python -m benchmarks.stored_size [--edits N]

Each edit replaces the payloads of 60 arms with about 1 MB of random text. Linux only.
"""

import argparse
import base64
import random
import time

import redis

from benchmarks import servers
from driftfront_client import Client

_ARMS = [f"arm-{number}" for number in range(60)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=150)
    edits, rng = parser.parse_args().edits, random.Random(0)
    with servers.store() as store, redis.Redis.from_url(store.url) as admin:
        with servers.service(store) as service, Client(service.url) as client:
            client.create_session("edited", arms=_ARMS, objectives=["click"])
            before, most = store.info()["used_memory"], 0
            for _ in range(edits):
                payloads = {arm: base64.b64encode(rng.randbytes(12_000)).decode() for arm in _ARMS}
                client.update_session("edited", payloads=payloads)
                most = max(most, store.info()["used_memory"] - before)
        left = store.info()["used_memory"] - before
        with servers.service(store) as service, Client(service.url) as client:
            admin.config_set("slowlog-log-slower-than", 0)
            admin.config_set("slowlog-max-len", 10_000)
            started = time.perf_counter()
            client.select("edited")
            load_s = time.perf_counter() - started
            longest_us = max(call["duration"] for call in admin.slowlog_get(10_000))
    print(f"{edits} edits: {left / 1e6:.1f} MB stay in Redis, and at most {most / 1e6:.1f} MB did")
    print(f"A cold load: {load_s:.2f} s, with no call to Redis over {longest_us / 1000:.1f} ms")


if __name__ == "__main__":
    main()
