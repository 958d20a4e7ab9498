"""Measures findings on generated weeks beside three tests of drift, for the tables of docs/findings.md."""

import argparse
import csv
import gzip
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from drift_tests import TESTS
from harness import Daemon, fashion
from weeks import Change, Pool, Week, generate, round_of_weeks

START_MS = 1_767_571_200_000
# What is raised in the first two days is not counted, and those are the peers' reference.
LEARNING_HOURS = 48
PEER_WINDOW = 1000


@dataclass
class Outcome:
    change: Change
    false: int
    # Of a change that was found: changed points and hours until then, and precision and recall.
    found: list[float] | None
    # Each peer's highest statistic before the onset and since.
    peers: dict[str, tuple[float, float]] = field(default_factory=dict)
    habits: tuple[str, ...] = ()


def judge(daemon: Daemon, pool: Pool, week: Week) -> Outcome:
    """A finding is true if it comes after the onset and most of its members are of the change."""
    times = START_MS + (week.hours * 3_600_000).astype(np.int64)
    daemon.client.ingest("week", pool.vectors[week.rows], timestamps_ms=times)
    findings = daemon.client.findings("week", members=True)
    daemon.client.delete_stream("week")
    counted = [
        (each.raised_number, np.array(each.members, np.int64))
        for each in findings
        if week.hours[each.raised_number] >= LEARNING_HOURS
    ]
    true = [
        (raised, members)
        for raised, members in counted
        if raised >= week.onset and 2 * week.is_changed[members].sum() > len(members)
    ]
    if not true:
        return Outcome(week.change, len(counted), None)
    first, members = min(raised for raised, _ in true), max((each for _, each in true), key=len)
    since = week.is_changed[week.onset :]
    waited = [since[: first + 1 - week.onset].sum(), week.hours[first] - week.hours[week.onset]]
    recall = week.is_changed[members[members >= week.onset]].sum() / max(1, since.sum())
    found = [*waited, week.is_changed[members].mean(), recall]
    return Outcome(week.change, len(counted) - len(true), found)


def peer_statistics(pool: Pool, week: Week) -> dict[str, tuple[float, float]]:
    vectors, first = pool.vectors[week.rows], int(week.hours.searchsorted(LEARNING_HOURS))
    ends = np.arange(first + PEER_WINDOW, len(vectors) + 1, PEER_WINDOW)
    highest = {}
    for name, test in TESTS.items():
        statistic = test(vectors[:first])
        values = np.array([statistic(vectors[end - PEER_WINDOW : end]) for end in ends])
        is_late = ends > week.onset
        highest[name] = (values[~is_late].max(initial=0), values[is_late].max(initial=0))
    return highest


def print_totals(outcomes: list[Outcome]) -> None:
    rises = [each for each in outcomes if each.change.kind in ("new", "surge")]
    fades = [each for each in outcomes if each.change.kind == "fade"]
    print(
        f"| | New or surging, of {len(rises)} | Faded, of {len(fades)} | False, in {len(outcomes)} weeks |"
    )
    print("|---|---|---|---|")
    found = (sum(each.found is not None for each in some) for some in (rises, fades))
    print("| abider", *found, sum(each.false for each in outcomes), sep=" | ", end=" |\n")
    for name in TESTS:
        # The lowest threshold that raises nothing false on traffic with those habits, in hindsight.
        thresholds = {
            habits: max(each.peers[name][0] for each in outcomes if each.habits == habits)
            for habits in {each.habits for each in outcomes}
        }
        found = (
            sum(each.peers[name][1] > thresholds[each.habits] for each in some)
            for some in (rises, fades)
        )
        print(f"| {name}", *found, 0, sep=" | ", end=" |\n")


def print_medians(outcomes: list[Outcome]) -> None:
    print("\n| Change | Found | Changed points until raised | Hours | Precision | Recall |")
    print("|---|---|---|---|---|---|")
    for change in dict.fromkeys(each.change for each in outcomes if each.change.kind != "none"):
        tried = [each.found for each in outcomes if each.change == change]
        found = [each for each in tried if each is not None]
        # The points of a fade are those that no longer come, so there are none to count.
        cells = (
            " | {1:.0f} | {2:.2f} | "
            if change.kind == "fade"
            else "{:.0f} | {:.1f} | {:.2f} | {:.2f}"
        )
        medians = cells.format(*np.median(found, 0)) if found else " | | | "
        name = f"{change.kind} {change.share:.0%}".removesuffix(" 0%")
        print(f"| {name} | {len(found)} of {len(tried)} | {medians} |")


def read_pool(path: Path) -> Pool:
    with path.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        _, topics = np.unique([row["topic"] for row in csv.DictReader(file)], return_inverse=True)
    return Pool(np.load(path.with_suffix(".npy")).astype(np.float32), topics)


def load(arguments: argparse.Namespace) -> Pool:
    if arguments.fashion:
        with gzip.open(arguments.fashion / "train-labels-idx1-ubyte.gz") as packed:
            classes = np.frombuffer(packed.read(), np.uint8, offset=8).astype(np.int64)
        return Pool(fashion(arguments.fashion), classes)
    return read_pool(arguments.pool)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--pool", type=Path, help="NAME.npy, beside NAME.csv with a column `topic`")
    source.add_argument("--fashion", type=Path, help="the folder of Fashion-MNIST")
    parser.add_argument("--rounds", type=int, default=6, help="of 20 weeks each")
    parser.add_argument("--seed", type=int, default=0, help="that of the first week")
    arguments = parser.parse_args()
    pool, outcomes = load(arguments), []
    with Daemon() as daemon:
        for seed, (habits, change) in enumerate(
            arguments.rounds * round_of_weeks(), arguments.seed
        ):
            week = generate(pool, habits, change, seed)
            outcomes.append(judge(daemon, pool, week))
            outcomes[-1].peers, outcomes[-1].habits = peer_statistics(pool, week), habits
    print_totals(outcomes)
    print_medians(outcomes)


if __name__ == "__main__":
    main()
