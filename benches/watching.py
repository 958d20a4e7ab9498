"""Changes of watched points among real questions, for the tables of docs/watching.md."""

import argparse
from collections import Counter
from pathlib import Path

import abider
import numpy as np
from harness import Daemon, Matrix
from numpy.typing import NDArray
from weeks import Pool

from findings import read_pool

WINDOW, READ_EVERY = 4000, 500
# The change comes after two windows, and is followed for two more.
ONSET, END = 2 * WINDOW, 4 * WINDOW
CHANGED, UNCHANGED = 5, 40
CANARIES_EACH = 4
LONG_WINDOWS = 25
CANARY = "when will my order be delivered?"
TEMPLATE = "{} order {} will be delivered to {} soon. Confirm at link {}"
OPENINGS = ["Your", "Hello, your", "Dear customer, your", "Good news: your", "Notice: the"]
PLACES = ["you", "your home", "your address", "the depot", "a locker", "your office"]


def draw(pool: Pool, topics: NDArray[np.intp], count: int, random: np.random.Generator) -> Matrix:
    """Questions of these topics. Each is moved a little, so that none repeats."""
    rows = random.choice(np.flatnonzero(np.isin(pool.topics, topics)), count)
    noise = random.normal(0, 0.005, (count, pool.vectors.shape[1]))
    return np.asarray(pool.vectors[rows] + noise, np.float32)


def hold_out(
    pool: Pool, topics: NDArray[np.intp], random: np.random.Generator
) -> tuple[Matrix, Pool]:
    """A question of each of these topics, and the pool without them."""
    rows = [random.choice(np.flatnonzero(pool.topics == topic)) for topic in topics]
    rest = np.delete(np.arange(len(pool.topics)), rows)
    return pool.vectors[rows], Pool(pool.vectors[rest], pool.topics[rest])


def changes_seen(daemon: Daemon, points: Matrix, canaries: Matrix) -> NDArray[np.str_]:
    """A row for each reading, with each canary's change."""
    daemon.client.watch("s", canaries, options=abider.Options(window=WINDOW))
    readings = []
    for first in range(0, len(points), READ_EVERY):
        daemon.client.ingest("s", points[first : first + READ_EVERY])
        readings.append([point.change for point in daemon.client.watched("s")])
    daemon.client.delete_stream("s")
    return np.array(readings)


def each_once(
    pool: Pool,
    appearing: NDArray[np.intp],
    vanishing: NDArray[np.intp],
    random: np.random.Generator,
) -> list[Matrix]:
    """Every question as it is, before the change or since."""
    is_since = random.random(len(pool.topics)) < 0.5
    is_since = (is_since | np.isin(pool.topics, appearing)) & ~np.isin(pool.topics, vanishing)
    return [random.permutation(pool.vectors[side]) for side in (~is_since, is_since)]


def appear_and_vanish(daemon: Daemon, pool: Pool, count: int | None, seed: int) -> Counter[str]:
    """In traffic that is drawn from so many topics, or that has each question once."""
    random = np.random.default_rng(seed)
    topics = random.permutation(np.unique(pool.topics))[:count]
    appearing, vanishing = topics[:CHANGED], topics[CHANGED : 2 * CHANGED]
    canaries, pool = hold_out(pool, topics[: 2 * CHANGED + UNCHANGED].repeat(CANARIES_EACH), random)
    if count is None:
        before, since = each_once(pool, appearing, vanishing, random)
    else:
        before = draw(pool, np.setdiff1d(topics, appearing), ONSET, random)
        since = draw(pool, np.setdiff1d(topics, vanishing), END - ONSET, random)
    seen = changes_seen(daemon, np.vstack([before[:ONSET], since[: END - ONSET]]), canaries)
    counts: Counter[str] = Counter()
    of_new, of_gone, of_others = np.split(seen, CANARIES_EACH * CHANGED * np.array([1, 2]), axis=1)
    for name, at in [("one window", ONSET + WINDOW), ("two windows", END)]:
        now = at // READ_EVERY - 1
        counts[f"Filled, after {name}"] = sum(of_new[now] == "filled")
        counts[f"Emptied, after {name}"] = sum(of_gone[now] == "emptied")
        counts[f"Unchanged, but reported after {name}"] = sum(of_others[now] != "none")
    counts["Unchanged, but ever reported"] = sum((of_others != "none").any(axis=0))
    return counts


def changes(daemon: Daemon, pool: Pool, topics: int | None, seeds: list[int]) -> None:
    counts: Counter[str] = Counter()
    for seed in seeds:
        counts.update(appear_and_vanish(daemon, pool, topics, seed))
    traffic = f"{topics} topics" if topics else "Each question once"
    for name, count in counts.items():
        of_each = UNCHANGED if name.startswith("Unchanged") else CHANGED
        total = of_each * CANARIES_EACH * len(seeds)
        print(f"| {traffic}: {name} | {count / total:.1%}, {count} of {total} |", flush=True)


def false_changes(daemon: Daemon, pool: Pool, seed: int) -> None:
    random, topics = np.random.default_rng(seed), np.unique(pool.topics)
    canaries, pool = hold_out(pool, topics.repeat(4), random)
    seen = changes_seen(daemon, draw(pool, topics, LONG_WINDOWS * WINDOW, random), canaries)
    begun = Counter(seen[1:][(seen[1:] != "none") & (seen[:-1] == "none")].tolist())
    chances = len(canaries) * LONG_WINDOWS
    print(f"| False changes in {chances:,} windows of a canary | {begun.total()} {dict(begun)} |")


def template(daemon: Daemon, pool: Pool, seed: int) -> None:
    """The two topics nearest to a canary give way to variations of one message."""
    random, client = np.random.default_rng(seed), daemon.client
    topics, options = (
        np.unique(pool.topics),
        abider.Options(window=WINDOW, model="all-MiniLM-L6-v2"),
    )
    client.watch("s", texts=[CANARY], options=options)
    client.ingest("s", pool.vectors[rows := random.permutation(len(pool.vectors))[:ONSET]])
    [before] = client.watched("s")
    nearest = client.score("s", texts=[CANARY], explain=50).explanations[0].neighbours
    near = Counter(pool.topics[rows[[int(each.id) for each in nearest]]].tolist())
    others = np.setdiff1d(topics, [topic for topic, _ in near.most_common(2)])
    for _ in range(80):
        client.ingest("s", draw(pool, others, 60, random))
        numbers = random.integers(10_000, 100_000, 2)
        text = TEMPLATE.format(
            random.choice(OPENINGS), numbers[0], random.choice(PLACES), numbers[1]
        )
        client.ingest("s", texts=[text])
    print("\n| Neighbours | Distance | ABID | Change |\n|---|---|---|---|")
    for name, point in [("Questions", before), ("One template", client.watched("s")[0])]:
        print(f"| {name} | {point.distance:.2f} | {point.abid:.1f} | {point.change} |", flush=True)
    client.delete_stream("s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=Path, required=True, help="as for the benchmark findings")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(10)))
    given = parser.parse_args()
    pool = read_pool(given.pool)
    with Daemon("--embed") as daemon:
        print("| Canaries | Measured |\n|---|---|")
        for topics in (None, 150, 50):
            changes(daemon, pool, topics, given.seeds)
        false_changes(daemon, pool, given.seeds[0])
        template(daemon, pool, given.seeds[0])


if __name__ == "__main__":
    main()
