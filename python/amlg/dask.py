"""Evaluates code for each of many items on the workers of a Dask cluster."""

from __future__ import annotations

import secrets
import uuid
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

try:
    from distributed import Client, KilledWorker, as_completed
    from tqdm.auto import tqdm
except ModuleNotFoundError as error:
    error.add_note("amlg.dask needs the extra amlg[dask].")
    raise

from ._errors import Error
from ._native import Engine, Entity, Node, map_batch

__all__ = ["Failure", "map"]

# Enough that workers finish together though items differ, and few enough that the scheduler's share is small.
_BATCHES_PER_THREAD = 8
_SECONDS_BEFORE_PROGRESS = 2.0


@dataclass(frozen=True)
class Failure:
    """Stands in the results for an item that ran out of budget or failed."""

    index: int
    error: Error


_Outcome = tuple[Node, list[Failure]]


class _Job:
    """All that the items have in common, which each worker gets once."""

    def __init__(
        self, code: Node, variables: dict[str, object], caml: bytes | None, seed: int | str | bytes, **settings: Any
    ) -> None:
        self.code, self.variables, self.caml, self.seed, self.settings = code, variables, caml, seed, settings

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in dict(vars(self)).items() if name != "entity"}

    @cached_property
    def entity(self) -> Entity:
        return Engine().load_entity(self.caml) if self.caml else Engine().create_entity({})

    def engine(self) -> Engine:
        # Dask already runs a batch on each core.
        engine = Engine(seed=self.seed, threads=1, **self.settings)
        for name, value in self.variables.items():
            engine[name] = value
        return engine


def _share(job: _Job) -> _Job:
    return job


def _evaluate(items: Node, first_index: int, job: _Job) -> _Outcome:
    values, errors = map_batch(job.engine(), job.entity, job.code, items, first_index, job.seed)
    # A host function's exception may not survive pickling.
    return values, [Failure(index, e if isinstance(e, Error) else Error(repr(e))) for index, e in errors]


def _locally(job: _Job, items: list[Node], batches: list[range]) -> Generator[tuple[range, _Outcome], None, None]:
    for batch in batches:
        yield batch, _evaluate(Node.from_value(items[batch.start : batch.stop]), batch.start, job)


def _on_cluster(
    client: Client, job: _Job, items: list[Node], batches: list[range]
) -> Generator[tuple[range, _Outcome], None, None]:
    # Unlike scattered data, a task's result can be made again when the workers that held it have died.
    shared = client.submit(_share, job, key=f"amlg_job-{uuid.uuid4().hex}")
    suspects: list[range] = []

    def attempt(batches: list[range]) -> Generator[tuple[range, _Outcome], None, None]:
        name = f"amlg_map-{uuid.uuid4().hex}"
        parts = [Node.from_value(items[batch.start : batch.stop]) for batch in batches]
        starts = [batch.start for batch in batches]
        futures = client.map(_evaluate, parts, starts, key=[(name, start) for start in starts], job=shared)
        running = dict(zip(futures, batches, strict=True))
        try:
            for future in as_completed(futures, loop=client.loop):
                batch = running.pop(future)
                try:
                    yield batch, future.result()
                except KilledWorker as killed:
                    if killed.task == shared.key:
                        raise
                    suspects.append(batch)
        finally:
            if running:
                client.cancel(list(running))

    yield from attempt(batches)
    # Dask gives up on a batch that was on several workers when they died, even if it only waited there.
    # So each is tried alone, in halves, until the item to blame is found.
    while suspects:
        batch = suspects.pop()
        for half in filter(None, [batch[: len(batch) // 2], batch[len(batch) // 2 :]]):
            yield from attempt([half])
            if len(half) == 1 and half in suspects:
                suspects.remove(half)
                failure = Failure(half.start, Error("each worker that evaluated this item died"))
                yield half, (Node.from_value([None]), [failure])


def map(
    client: Client | None,
    code: str | Node,
    items: Iterable[object],
    *,
    variables: Mapping[str, object] | None = None,
    entity: Entity | None = None,
    seed: int | str | bytes | None = None,
    max_steps: int | None = None,
    max_memory: int | None = None,
    max_depth: int | None = None,
    permissions: Iterable[str] | None = None,
    compat: Literal[83] | None = None,
    batch_size: int | None = None,
    progress: bool = True,
) -> list[Any]:
    """Evaluates `code` for each item, as the function of `map`, and gives the results in order.

    An item that fails gives a `Failure`. Each item has its own budgets, random stream, and copy of the variables
    and the entity, so for one seed the results do not depend on how the items are split. With no client, they
    are evaluated in this process.
    """
    if batch_size is not None and batch_size < 1:
        raise ValueError("batch_size must be at least 1")
    if isinstance(items, str | bytes | Mapping):
        raise TypeError(f"items must be a list or the like, not a {type(items).__name__}")
    function = Node(code)
    if function.opcode == "lambda" and function.children:
        function = function.children[0]
    job = _Job(
        function,
        {name: value if callable(value) else Node.from_value(value) for name, value in (variables or {}).items()},
        None if entity is None else entity.to_bytes(),
        secrets.token_bytes(16) if seed is None else seed,
        max_steps=max_steps,
        max_memory=max_memory,
        max_depth=max_depth,
        permissions=Engine(permissions=permissions).permissions,
        compat=compat,
    )
    job.engine()  # A bad setting fails here, and not on every worker.
    nodes = [Node.from_value(item) for item in items]
    if not nodes:
        return []
    if batch_size is None:
        threads = 1 if client is None else max(1, sum(client.nthreads().values()))
        batch_size = max(1, len(nodes) // (threads * _BATCHES_PER_THREAD))
    batches = [range(start, min(start + batch_size, len(nodes))) for start in range(0, len(nodes), batch_size)]

    results: list[Any] = [None] * len(nodes)
    outcomes = _locally(job, nodes, batches) if client is None else _on_cluster(client, job, nodes, batches)
    with closing(outcomes), tqdm(total=len(nodes), delay=_SECONDS_BEFORE_PROGRESS, disable=not progress) as bar:
        for batch, (values, failures) in outcomes:
            results[batch.start : batch.stop] = [value.value for value in values.children]
            for failure in failures:
                results[failure.index] = failure
            bar.update(len(batch))
    return results
