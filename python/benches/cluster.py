"""Measures what a second worker gains, and what a call, a batch and an item cost.

It needs two idle cores, and takes under a minute. Each figure is the best of three runs.
"""

import time
from collections.abc import Callable
from typing import Any

from distributed import Client, LocalCluster

import amlg
import amlg.dask

# Turns a loop as many times as the item says.
WORK = """
(let {turns (current_value 1) turn 0 total 0}
    (while (< turn turns) (accum {total (sin turn) turn 1}))
    total
)
"""
SECONDS_OF_WORK = 3


def timed(run: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds(client: Client | None, code: str, items: list[int], **options: Any) -> float:
    def run() -> None:
        results = amlg.dask.map(client, code, items, seed=1, progress=False, **options)
        assert not any(isinstance(result, amlg.dask.Failure) for result in results)

    return timed(run)


def main() -> None:
    turns = round(1_000_000 * 0.01 / seconds(None, WORK, [1_000_000]))
    population = [turns] * (SECONDS_OF_WORK * 100)
    engine = amlg.Engine()
    crowded = engine.create_entity({})
    crowded.eval("(range (lambda (create_entities {x (current_index 1)})) 1 1000 1)")

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        one = seconds(client, WORK, population)
        call = seconds(client, "(current_value)", [1])
        batch = (seconds(client, "(current_value)", [1] * 201, batch_size=1) - call) / 200
        many = [1] * 20_000
        item = (seconds(client, "(current_value)", many, batch_size=len(many)) - call) / len(many)
        start = time.thread_time()
        amlg.dask.map(client, "(current_value)", many, batch_size=len(many), progress=False)
        serial = (time.thread_time() - start) / len(many)
        copy = seconds(client, "1", [1] * 201, entity=crowded, batch_size=201)
        copy = (copy - seconds(client, "1", [1], entity=crowded)) / 200
        cluster.scale(2)
        client.wait_for_workers(2)
        two = seconds(client, WORK, population)

    work = f"{len(population)} items of about 10 ms"
    print("| Measure | Figure |\n|---|---|")
    print(f"| {work}, on one worker | {one:.2f} s |")
    print(f"| The same on two workers | {two:.2f} s, which is {one / two:.2f} times as fast |")
    print(f"| A call | {call * 1e3:.1f} ms |")
    print(f"| Each further batch | {batch * 1e3:.1f} ms |")
    print(f"| Each item | {item * 1e6:.1f} µs, of which {serial * 1e6:.1f} µs is in the client |")
    print(f"| Each item, in an entity that contains 1,000 others | {copy * 1e6:.0f} µs |")


if __name__ == "__main__":
    main()
