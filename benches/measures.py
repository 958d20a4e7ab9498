"""Findings about measures, on the six generated weeks of months.py, for docs/measures.md."""

import argparse
from pathlib import Path

import abider
import numpy as np
from harness import Daemon
from months import HOURS, Change, arrivals, batches, rates_of
from numpy.typing import NDArray
from weeks import Pool

from findings import read_pool

# Each change's measure, the share of the traffic that its topic has, and its factor.
CHANGES = {
    "twice the bad ratings": ("rating", 0.015, 2),
    "four times the bad ratings": ("rating", 0.005, 4),
    "twice the latency": ("latency", 0.005, 2),
}
LASTS_HOURS = 72


def usual_levels(topics: int, random: np.random.Generator) -> NDArray[np.float64]:
    """A factor for each hour and topic: its own, its time of day, and each day's stray."""
    phases = (np.arange(HOURS)[:, None] - random.normal(14, 3, topics)) * np.pi / 12
    strays = random.normal(0, 0.05, (HOURS // 24, topics)).repeat(24, axis=0)
    return np.asarray(np.exp(random.normal(0, 0.4, topics) + 0.3 * np.cos(phases) + strays))


def measure(daemon: Daemon, pool: Pool, seed: int, a_day: int, window: int) -> None:
    random = np.random.default_rng(seed)
    rates, of_sizes = rates_of(len(np.unique(pool.topics)), random)
    times, topics, visits = arrivals(rates, a_day, random)
    levels = {name: usual_levels(rates.shape[1], random) for name in ("rating", "latency")}
    shares, changes = np.bincount(topics) / len(topics), []
    shares[[each.topic for each in of_sizes]] = np.inf
    for name, (measured, share, factor) in 2 * list(CHANGES.items()):
        topic, start = int(abs(shares - share).argmin()), int(random.integers(360, HOURS - 96))
        levels[measured][start : start + LASTS_HOURS, topic] *= factor
        changes.append(Change(name, topic, start, start + LASTS_HOURS))
        shares[topic] = np.inf
    at = times.astype(int), topics
    # In half of the ratings, a visitor goes by one mood for the whole visit.
    moods = np.where(random.random(len(times)) < 0.5, random.random(len(times))[visits], np.nan)
    moods = np.where(np.isnan(moods), random.random(len(times)), moods)
    rating = np.where(random.random(len(times)) < 0.5, moods < 0.1 * levels["rating"][at], np.nan)
    latency = 400 * levels["latency"][at] * random.lognormal(0, 0.5, len(times))
    latency *= 1 + (random.random(len(times)) < 0.03) * 10 * random.pareto(1.1, len(times))
    for rows, batch in batches(pool, times, topics, random):
        measures = {"rating=down": rating[rows], "latency": latency[rows]}
        options = abider.Options(window=window)
        daemon.client.ingest("s", **batch, measures=measures, options=options)

    hours: dict[int, str] = {}
    false, twice = 0, 0
    for finding in (each for each in daemon.client.findings("s", members=True) if each.measure):
        raised, own = times[finding.raised_number], topics[list(map(int, finding.members))]
        about = [c for c in changes if raised >= c.start and 2 * sum(own == c.topic) > len(own)]
        false += not about
        for change in about:
            twice += change.topic in hours
            hours.setdefault(change.topic, f"{raised - change.start:.0f}")
    daemon.client.delete_stream("s")
    cells = [", ".join(hours.get(c.topic, "-") for c in changes if c.name == n) for n in CHANGES]
    print(f"| {seed} | {' | '.join(cells)} | {twice} | {false} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=Path, required=True, help="as for the benchmark findings")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--a-day", type=int, default=30_000)
    parser.add_argument("--window", type=int, default=10_000)
    given = parser.parse_args()
    pool = read_pool(given.pool)
    with Daemon() as daemon:
        print(f"| Seed | Hours until raised: {' | '.join(CHANGES)} | Raised twice | False |")
        for seed in given.seeds:
            measure(daemon, pool, seed, given.a_day, given.window)


if __name__ == "__main__":
    main()
