"""Repeats the ABID paper's experiments, and prints the tables of docs/estimators.md."""

import argparse
import io
import statistics
import subprocess
import time
from pathlib import Path

import faiss
import numpy as np
import skdim
from harness import PROGRAM, ROOT, SCRATCH, K, Matrix, abid, fashion, hardware, report, saved, timed
from numpy.typing import NDArray
from scipy.stats import spearmanr

ALL = ("abid", "rabid", "mle", "mom", "ged", "alid", "tle")
Columns = dict[str, NDArray[np.float64]]


def generated(name: str) -> str:
    path = f"{SCRATCH.name}/{name}.npy"
    timed("generate", name, "--output", path)
    return path


def estimate(
    path: str, k: str, plot: str | None = None, estimators: tuple[str, ...] = ALL
) -> Columns:
    command = [PROGRAM, "estimate", path, "--k", k, "--estimators", ",".join(estimators)]
    command += ["--plot", str(ROOT / f"docs/images/{plot}.png")] if plot else []
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    header = printed.partition("\n")[0].split(",")
    return dict(
        zip(header, np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1).T, strict=True)
    )


def row(what: str, figures: list[float]) -> None:
    report(what, " | ".join(f"{figure:.2f}" for figure in figures))


def medians(what: str, path: str, k: int, plot: str | None = None) -> None:
    columns = estimate(path, str(k), plot)
    row(f"{what}, k = {k}", [float(np.median(columns[name])) for name in ALL])


def experiments(images: Matrix) -> None:
    print("| Median | " + " | ".join(name.upper() for name in ALL) + " |\n" + "|---" * 8 + "|")
    koch, m6 = generated("koch"), generated("m6")
    medians("Koch", koch, 10)
    medians("Koch", koch, 200, "koch")
    medians("m6", m6, 150)
    sizes = (30, 50, 100, 150, 200, 250, 300)
    trails = estimate(m6, ",".join(map(str, sizes)))
    estimate(m6, ",".join(map(str, sizes)), "m6", ("abid", "mle"))
    pairs = np.triu_indices(len(sizes), 1)
    ranks = [
        spearmanr([trails[f"{name}_k{k}"] for k in sizes], axis=1)[0][pairs].mean() for name in ALL
    ]
    row("m6, mean rank correlation across k = 30 to 300", ranks)
    m10c, lattice = generated("m10c"), generated("lattice")
    medians("m10c", m10c, 100)
    medians("m10c", m10c, 500, "m10c")
    medians("Lattice", lattice, 100)
    medians("Lattice", lattice, 300, "lattice")
    nested = estimate(generated("nested"), "100", "nested")
    truth = np.repeat(np.arange(1, 6), 5000)
    row(
        "Nested cubes, k = 100: share within 0.5 of the truth",
        [float(np.mean(abs(nested[n] - truth) < 0.5)) for n in ALL],
    )
    noise = np.random.default_rng(0).uniform(0, 255, images.shape).astype(np.float32)
    medians("Images", saved(images), 300, "images")
    medians(
        "Images with 784 dimensions of noise",
        saved(np.hstack([images, noise])),
        300,
        "images-noisy",
    )


def speed(path: Path) -> None:
    points = np.load(path).astype(np.float32)

    def ours(estimator: str) -> float:
        return statistics.median(
            timed("estimate", str(path), "--k", str(K), "--estimators", estimator) for _ in range(3)
        )

    def with_faiss() -> float:
        start = time.perf_counter()
        neighbours = faiss.knn(points, points, K + 1)[1][:, 1:]
        for at in range(0, len(points), 16):
            abid(points[at : at + 16], points[neighbours[at : at + 16]])
        return time.perf_counter() - start

    print("\n| Job | Peer | `abider estimate` | Ratio |\n|---|---|---|---|")
    start = time.perf_counter()
    skdim.id.TLE().fit_transform_pw(points, n_neighbors=K, n_jobs=-1)
    tle = time.perf_counter() - start
    for name, peer, theirs in (
        ("tle", "scikit-dimension", tle),
        ("abid", "faiss + NumPy", min(with_faiss(), with_faiss())),
    ):
        own = ours(name)
        report(name.upper(), f"{peer}, {theirs:.1f} s | {own:.2f} s | {theirs / own:.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--streams", type=Path, help="the folder with text-clinc_oos.npy, for the speed"
    )
    parser.add_argument(
        "--fashion", type=Path, help="the folder with Fashion-MNIST, for the experiments"
    )
    arguments = parser.parse_args()
    if not (arguments.streams or arguments.fashion):
        parser.error("give --fashion, --streams or both")
    print(hardware(), end="\n\n")
    if arguments.fashion:
        experiments(fashion(arguments.fashion)[:10_000])
    if arguments.streams:
        speed(arguments.streams / "text-clinc_oos.npy")


if __name__ == "__main__":
    main()
