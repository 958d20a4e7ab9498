"""Arranges labelled vectors into weeks of traffic, each with one known change or none."""

from dataclasses import dataclass

import numpy as np
from harness import Matrix
from numpy.typing import NDArray

Rows = NDArray[np.int64]
Hours = NDArray[np.float64]

WEEK = 7 * 24
DISTINCT_POINTS = 14_000
# A topic that changes needs points enough to be seen, and brings at most so many more.
SMALLEST_TOPIC, MOST_ADDED = 120, 400
HABITS = ("visits", "daily rhythm", "repeats", "nightly job")


@dataclass
class Pool:
    vectors: Matrix
    topics: Rows

    def nearest_topics(self, topic: int, count: int) -> Rows:
        names = np.unique(self.topics)
        centres = np.stack([self.vectors[self.topics == name].mean(0) for name in names])
        distances = ((centres - centres[names == topic]) ** 2).sum(1)
        return np.array(names[distances.argsort()[:count]])


@dataclass(frozen=True)
class Change:
    """`new` and `surge` bring a topic to a share of the traffic. `fade` stops a tenth of them."""

    kind: str
    share: float = 0


@dataclass
class Week:
    change: Change
    rows: Rows
    hours: Hours
    # The position of the first point after the change, and which points are of its topics.
    onset: int
    is_changed: NDArray[np.bool_]


def in_visits(hours: Hours, random: np.random.Generator) -> Hours:
    """Four points on average make a visit, which lasts up to ten minutes."""
    visit = np.cumsum(random.random(len(hours)) < 1 / 4)
    starts = hours[np.searchsorted(visit, visit)]
    return np.asarray(starts + random.random(len(hours)) / 6)


def arrivals(count: int, habits: tuple[str, ...], random: np.random.Generator) -> Hours:
    minutes = np.arange(WEEK * 60) / 60
    weights = np.ones(len(minutes))
    if "daily rhythm" in habits:
        # Nine times as common at the peak as twelve hours later.
        weights = 5 + 4 * np.cos((minutes - random.choice([11, 14, 21])) * np.pi / 12)
    hours = random.choice(minutes, count, p=weights / weights.sum()) + random.random(count) / 60
    return in_visits(hours, random) if "visits" in habits else hours


def generate(pool: Pool, habits: tuple[str, ...], change: Change, seed: int) -> Week:
    random = np.random.default_rng([seed, len(pool.topics)])
    names, sizes = np.unique(pool.topics, return_counts=True)
    subject, job = random.permutation(names[sizes >= SMALLEST_TOPIC])[:2]
    changed = pool.nearest_topics(subject, max(1, len(names) // 10) if change.kind == "fade" else 1)
    begins, used = random.uniform(96, 108), min(1, DISTINCT_POINTS / len(pool.topics))

    all_rows, all_hours, spare = [], [], np.empty(0, np.int64)
    for name in names:
        own = random.permutation(np.flatnonzero(pool.topics == name))
        count = int(used * len(own))
        if name == subject and change.kind in ("new", "surge"):
            count = min(count, len(own) // 3) if change.kind == "surge" else 0
            spare = own[count : count + MOST_ADDED]
        rows = own[:count]
        if "repeats" in habits:
            rows = random.permutation(rows.repeat(random.zipf(2.5, count).clip(max=300)))
        hours = arrivals(len(rows), habits, random)
        if name == job and "nightly job" in habits:
            hours = 24 * random.integers(7, size=len(rows)) + 3 + random.random(len(rows)) / 12
        is_kept = (hours < begins) | (change.kind != "fade" or name not in changed)
        all_rows.append(rows[is_kept])
        all_hours.append(hours[is_kept])

    if len(spare):
        # Beside each ordinary point come as many added ones as make up the share.
        later = np.sort(np.concatenate([hours[hours >= begins] for hours in all_hours]))
        added = later.repeat(random.geometric(1 - change.share, len(later)) - 1)[: len(spare)]
        all_rows.append(spare[: len(added)])
        all_hours.append(in_visits(added, random) if "visits" in habits else added)
    order = np.concatenate(all_hours).argsort(kind="stable")
    rows, hours = np.concatenate(all_rows)[order], np.concatenate(all_hours)[order]
    onset = len(rows) if change.kind == "none" else int(hours.searchsorted(begins))
    return Week(change, rows, hours, onset, np.isin(pool.topics[rows], changed))


def round_of_weeks() -> list[tuple[tuple[str, ...], Change]]:
    """Six weeks with no change, and seven changes, each without habits and with all of them."""
    changes = [Change("new", share) for share in (0.01, 0.02, 0.05, 0.3)]
    changes += [Change("surge", 0.05), Change("surge", 0.3), Change("fade")]
    quiet = [(), *((habit,) for habit in HABITS), HABITS]
    with_changes = [(habits, change) for habits in ((), HABITS) for change in changes]
    return [(habits, Change("none")) for habits in quiet] + with_changes
