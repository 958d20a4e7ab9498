"""Measures topics, and findings on six generated weeks of a busy stream, for the tables in docs."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import abider
import numpy as np
from harness import Daemon
from numpy.typing import NDArray
from sklearn.metrics import adjusted_mutual_info_score
from weeks import Pool

from findings import START_MS, read_pool

HOURS, LEARNING_HOURS, CLOCKS_CHANGE = 42 * 24, 15 * 24, 27 * 24
DIMENSION, BATCH = 64, 50_000
# Each change's factor so many hours after its start, and within how many it must be raised.
CHANGES: dict[str, tuple[Callable[[Any], Any], int]] = {
    "six times for six hours": (lambda hours: np.where(hours < 6, 6, 1), 6),
    "stops": (lambda hours: 0 * hours, 48),
    "doubles": (lambda hours: 2 + 0 * hours, 240),
    "grows eightfold in ten days": (lambda hours: 8 ** np.minimum(hours / 240, 1), 240),
    "shrinks to a tenth in ten days": (lambda hours: 0.1 ** np.minimum(hours / 240, 1), 240),
}


@dataclass
class Change:
    name: str
    topic: int
    start: int
    due: int


def rates_of(topics: int, random: np.random.Generator) -> tuple[NDArray[np.float64], list[Change]]:
    """Each topic's share in each hour. Topics live in three time zones, whose clocks change."""
    hour = np.arange(HOURS)
    local = (hour + (hour >= CLOCKS_CHANGE))[:, None] + random.choice([-6, 0, 8], topics)
    rates = np.exp(random.uniform(0.3, 1.2, topics) * np.cos((local - 14) * np.pi / 12))
    rates *= np.where(local // 24 % 7 >= 5, random.choice([1, 1, 0.2, 2.5], topics), 1)
    rates *= random.lognormal(0, 0.6, topics)
    # Each day's level strays with heavy tails.
    rates *= np.exp(0.1 * random.standard_t(6, (HOURS // 24, topics))).repeat(24, axis=0)
    rates /= rates.sum(axis=1).mean()

    nightly, failing, weekly, *free = (int(each) for each in random.permutation(topics))
    rates[:, nightly] = 0.1 * (local[:, nightly] % 24 == 3)
    rates[:, weekly] = 0.3 * (local[:, weekly] % 168 == 9)
    stop = int(random.integers(22 * 24, HOURS - 72))
    rates[:, failing] = 0.1 * (local[:, failing] % 24 == 1) * (hour < stop)
    changes = [Change("a nightly job stops", failing, stop, stop + 48)]
    for name, (factor, allowed) in 2 * list(CHANGES.items()):
        start, topic = int(random.integers(22 * 24, HOURS - allowed)), free.pop()
        rates[start:, topic] *= factor(hour[start:] - start)
        changes.append(Change(name, topic, start, start + allowed))
    for topic in free[:2]:
        start = int(random.integers(22 * 24, HOURS - 24))
        rates[:, topic] = 0.003 * (hour >= start)
        changes.append(Change("new at 0.3%", topic, start, start + 24))
    return rates, changes


def arrivals(
    rates: NDArray[np.float64], a_day: int, random: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.intp]]:
    """Each point's time in hours, its topic, and its visit."""
    # A visitor asks two questions on average, within a quarter of an hour.
    visits = random.poisson(rates * a_day / 24 / 2)
    hours, topics = np.unravel_index(np.arange(visits.size).repeat(visits.ravel()), visits.shape)
    asked = random.geometric(0.5, len(hours))
    times = (hours + 0.75 * random.random(len(hours))).repeat(asked)
    times += 0.25 * random.random(len(times))
    order = times.argsort()
    return times[order], topics.repeat(asked)[order], np.arange(len(asked)).repeat(asked)[order]


def batches(
    pool: Pool, times: NDArray[np.float64], topics: NDArray[np.intp], random: np.random.Generator
) -> Iterator[tuple[slice, dict[str, Any]]]:
    """The rows of each, and its arguments for `ingest`."""
    labels = np.unique(pool.topics, return_inverse=True)[1]
    centred = pool.vectors - pool.vectors.mean(axis=0)
    reduced = pool.vectors @ np.linalg.svd(centred[::8], full_matrices=False)[2][:DIMENSION].T
    by_topic, sizes = labels.argsort(), np.bincount(labels)
    for first in range(0, len(times), BATCH):
        own = topics[first : first + BATCH]
        # A point lies between two real questions of its topic, so none repeats.
        drawn = (sizes.cumsum() - sizes)[own] + random.integers(sizes[own], size=(2, len(own)))
        one, other = reduced[by_topic[drawn]]
        vectors = one + random.uniform(0, 0.4, (len(own), 1)) * (other - one)
        rows = slice(first, first + BATCH)
        stamps = START_MS + (times[rows] * 3_600_000).astype(np.int64)
        noise = random.normal(0, 0.01, vectors.shape)
        yield rows, {"vectors": vectors + noise, "timestamps_ms": stamps}


def measure_findings(daemon: Daemon, pool: Pool, seed: int, a_day: int, window: int) -> None:
    random = np.random.default_rng(seed)
    rates, changes = rates_of(len(np.unique(pool.topics)), random)
    times, topics, _ = arrivals(rates, a_day, random)
    for _, batch in batches(pool, times, topics, random):
        daemon.client.ingest("months", **batch, options=abider.Options(window=window))

    in_time, false, early = set(), 0, 0
    for finding in daemon.client.findings("months", members=True):
        raised = times[finding.raised_number]
        own = topics[[int(id) for id in finding.members or [e.id for e in finding.examples]]]
        about = [c for c in changes if raised >= c.start and 2 * sum(own == c.topic) > len(own)]
        in_time |= {each.topic for each in about if raised <= each.due}
        early += int(raised < LEARNING_HOURS)
        false += int(raised >= LEARNING_HOURS and not about)
    daemon.client.delete_stream("months")
    missed = "; ".join(each.name for each in changes if each.topic not in in_time)
    print(
        f"| {seed} | {len(in_time)} of {len(changes)} | {false} | {early} | {missed} |", flush=True
    )


def measure_topics(daemon: Daemon, pool: Pool, seed: int) -> None:
    order = np.random.default_rng(seed).permutation(len(pool.vectors))
    daemon.client.ingest("topics", pool.vectors[order])
    topics, found = daemon.client.topics("topics", members=True), np.zeros(len(order), np.int64)
    daemon.client.delete_stream("topics")
    for topic in topics:
        found[np.array(topic.members, np.int64)] = topic.id
    agreement = adjusted_mutual_info_score(pool.topics[order], found)
    print(f"| {seed} | {len(topics)} | {np.mean(found > 0):.1%} | {agreement:.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=Path, required=True, help="as for the benchmark findings")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--a-day", type=int, default=30_000)
    parser.add_argument("--window", type=int, default=10_000)
    given = parser.parse_args()
    pool = read_pool(given.pool)
    with Daemon() as daemon:
        print("| Seed | Topics | Points in one | Adjusted mutual information |")
        for seed in given.seeds:
            measure_topics(daemon, pool, seed)
        print("| Seed | In time | False | In the first 15 days | Missed |")
        for seed in given.seeds:
            measure_findings(daemon, pool, seed, given.a_day, given.window)


if __name__ == "__main__":
    main()
