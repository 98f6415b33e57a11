"""Evolves a formula, with fitness scored on a Dask cluster, and plots the progress.

    pip install './python[dask]' matplotlib
    python python/examples/evolve.py [--scheduler ADDRESS] [--plot progress.png]

The data is the depth of a stone thrown down a shaft, which is speed * time + 5 * time * time.
"""

import argparse
import math
import random
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import amlg
import amlg.dask

# The root of the mean squared error. `rows` and `depths` are labels of the entity that this runs in.
ERROR = """
(let {formula (current_value 1)}
    (declare {guesses (map (lambda (call formula (current_value))) rows)})
    (declare {squares (map (lambda (pow (apply "-" (current_value)) 2)) guesses depths)})
    (sqrt (/ (apply "+" squares) (size rows)))
)
"""

OFFSPRING = """
(let {parent (if (< (rand) 0.2) (mix mother father 0.9 0.9) mother)}
    (mutate parent
        (/ 1.5 (total_size parent))
        {"+" 2 "-" 2 "*" 3 "symbol" 5 "number" 2}
        {change_type 3 insert 2 remove 1 insert_element 3 remove_element 1 replace_element_with_copy 2}
        0
        (zip (range 1 9) 1)
        {speed 1 time 1}
    )
)
"""


class Generation(NamedTuple):
    best: amlg.Node
    error: float
    median_error: float


def evolve(client: Client | None, generations: int, size: int, seed: int = 1) -> Iterator[Generation]:
    engine, chance = amlg.Engine(seed=seed), random.Random(seed)
    rows = [{"speed": chance.uniform(0, 20), "time": chance.uniform(0, 5)} for _ in range(100)]
    depths = [row["speed"] * row["time"] + 5 * row["time"] ** 2 for row in rows]
    data = engine.create_entity({"rows": rows, "depths": depths})
    population = [(math.inf, amlg.Node("(+ speed time)"))]

    def pick() -> amlg.Node:
        """The population is sorted, so the least of three places wins a tournament."""
        return population[min(chance.choices(range(len(population)), k=3))][1]

    def cost(scored: tuple[float, amlg.Node]) -> float:
        return (scored[0] + 1e-9) * (200 + len(str(scored[1])))

    for _ in range(generations):
        young = [amlg.Node.from_value(engine.eval(OFFSPRING, mother=pick(), father=pick())) for _ in range(size)]
        # Evolved code is not to be trusted, so it has a budget and no permissions.
        errors = amlg.dask.map(client, ERROR, young, entity=data, seed=seed, max_steps=1_000_000, permissions=[])
        population += [pair for pair in zip(errors, young, strict=True) if isinstance(pair[0], int | float)]
        # One formula for each error, so that near twins do not crowd out the rest.
        distinct = {round(scored[0], 6): scored for scored in sorted(population, key=cost, reverse=True)}
        population = sorted(distinct.values(), key=cost)[: size // 2]
        error, best = population[0]
        yield Generation(best, error, statistics.median(error for error, _ in population))
        if error < 1e-6:
            return


def plot(history: list[Generation], path: Path) -> None:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    numbers = range(1, len(history) + 1)
    axes.plot(numbers, [generation.error for generation in history], label="best formula")
    axes.plot(numbers, [generation.median_error for generation in history], label="median of the population")
    axes.set_yscale("symlog", linthresh=1)
    axes.set(title=str(history[-1].best), xlabel="generation", ylabel="root mean squared error (m)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scheduler", help="a cluster's address; by default, two workers on this machine")
    parser.add_argument("--plot", type=Path, default=Path("progress.png"))
    options = parser.parse_args()
    cluster = options.scheduler or LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    history = []
    with Client(cluster) as client:
        for number, generation in enumerate(evolve(client, generations=100, size=200), 1):
            print(f"{number:3}  error {generation.error:8.4f}  {generation.best}")
            history.append(generation)
    plot(history, options.plot)
    print(f"The plot is in {options.plot}.")


if __name__ == "__main__":
    main()
