"""The far ends: a very large session, very many sessions, and several workers on one.

python -m benchmarks.scale
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks import servers
from benchmarks.traffic import Run, Target, alternate, middle

_SECONDS, _ROUNDS = 5, 3
_SESSIONS = 100_000


def large_session() -> None:
    with servers.store() as store, servers.service(store) as service:
        small, large = Target(service.url).create(), Target(service.url, 1, 1000, 16).create()
        while large.learned() < 20_000:
            large.checked(_SECONDS, connections=4, batch=100)
        large_runs = []

        def beside_the_large() -> Run:
            with ThreadPoolExecutor(1) as pool:
                load = pool.submit(large.checked, _SECONDS + 1)
                run = small.drive(_SECONDS, connections=1)
                large_runs.append(load.result())
            return run

        alone = partial(small.drive, _SECONDS, connections=1)
        for name, runs in alternate(_ROUNDS, {"alone": alone, "beside": beside_the_large}).items():
            p50, p99 = middle(runs, "p50_us") / 1000, middle(runs, "p99_us") / 1000
            print(f"A lone request on a small session, {name}: p50 {p50:.2f} ms, p99 {p99:.2f} ms")
        print(f"1,000 arms x 16 objectives: {middle(large_runs, 'requests_per_s'):,.0f} requests/s")


def many_sessions() -> None:
    with servers.store() as store, servers.service(store) as service:
        print(f"An idle worker: {service.resident_mb():,.0f} MB")
        target = Target(service.url, _SESSIONS).create()
        print(f"After creating {_SESSIONS:,} sessions: {service.resident_mb():,.0f} MB")
        for _ in range(_ROUNDS):
            run = target.checked(4 * _SECONDS)
            redis_mb = store.info()["used_memory"] / 1e6
            print(
                f"Traffic over all of them: {run.requests_per_s:,.0f} requests/s; "
                f"worker {service.resident_mb():,.0f} MB, Redis {redis_mb:,.0f} MB"
            )


def several_workers() -> None:
    with (
        servers.store() as store,
        servers.service(store, cores=servers.ALL_CORES) as one,
        servers.service(store, "--workers", "4", cores=servers.ALL_CORES) as four,
    ):
        targets = {"1 worker": Target(one.url).create(), "4 workers": Target(four.url).create()}
        cases = {name: partial(target.checked, _SECONDS) for name, target in targets.items()}
        for name, runs in alternate(_ROUNDS, cases).items():
            rate = middle(runs, "requests_per_s")
            print(f"One session, {name}, {len(servers.ALL_CORES)} cores: {rate:,.0f} requests/s")


if __name__ == "__main__":
    large_session()
    several_workers()
    many_sessions()
