"""Three common tests of drift. Each takes a reference set, and returns its statistic for a window."""

from collections.abc import Callable

import numpy as np
from harness import Matrix
from scipy.spatial.distance import jensenshannon
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import euclidean_distances

Statistic = Callable[[Matrix], float]


def mmd(reference: Matrix) -> Statistic:
    """With a Gaussian kernel whose width is the median distance, among 1,000 reference points."""
    sample = reference[np.linspace(0, len(reference) - 1, 1000, dtype=int)]
    width = np.median(euclidean_distances(sample, squared=True))

    def likeness(a: Matrix, b: Matrix) -> float:
        return float(np.exp(-euclidean_distances(a, b, squared=True) / width).mean())

    own = likeness(sample, sample)
    return lambda window: own + likeness(window, window) - 2 * likeness(sample, window)


def frechet(reference: Matrix) -> Statistic:
    """Between Gaussians in the reference's first 150 principal components."""
    components = PCA(min(150, reference.shape[1]), random_state=0).fit(reference)
    spreads = np.sqrt(components.explained_variance_)

    def distance(window: Matrix) -> float:
        points = components.transform(window)
        covariance = np.cov(points.T)
        shared = np.sqrt(np.linalg.eigvalsh(spreads[:, None] * covariance * spreads).clip(0)).sum()
        apart = (points.mean(0) ** 2).sum()
        return float(apart + (spreads**2).sum() + covariance.trace() - 2 * shared)

    return distance


def cell_shares(reference: Matrix) -> Statistic:
    """The Jensen-Shannon distance between the shares of 50 k-means cells."""
    cells = KMeans(50, n_init=1, random_state=0).fit(reference)
    usual = np.bincount(cells.labels_, minlength=50)
    return lambda window: float(
        jensenshannon(usual, np.bincount(cells.predict(window), minlength=50))
    )


TESTS = {"MMD": mmd, "Fréchet distance": frechet, "Shares of k-means cells": cell_shares}
