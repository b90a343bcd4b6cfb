"""The epitome of a structure, learnt from labelled scans."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from refimpl._checks import Floats, Mask, as_mask, require_finite, require_positive
from refimpl._grid import grid_difference
from refimpl._progress import progress
from refimpl.epitome.features import LENGTH, OWN, Scan, Singles
from refimpl.io import Volume

MAX_WORDS = 4096
SAMPLES = 6000  # of the structure, for the codebook
KEPT = 3000  # ordinary voxels of each scan's background
WIDTH = 2.0  # of a soft word, over the structure's typical distance to its nearest word
LOOSENESS = 100.0  # of the logistic regression: one over the weight of its penalty
INSIDE, ALIKE, OTHER = range(3)
EXEMPLARS = 500  # of each class
ARRAYS = ("codebook", "histogram", "foreground", "background", "odds")
Chance = np.random.Generator | int | None


@dataclass(frozen=True, eq=False)
class Model:
    """What is kept of the training scans. It depends on no voxel grid.

    Attributes
    ----------
    codebook : array, shape (words, 112)
        The centres of the clusters of `voxel_features`.
    histogram : array, shape (words,)
        The epitome: the structure's mean volume in each word, in mm³.
    foreground, background : arrays, shape (exemplars, 3, 3)
        Sample tensors, in units of their scan's median mean diffusivity.
    odds : array, shape (words + 1,)
    width : float
        The log-odds that a voxel with features f is in the structure are
        ``Σ odds[b] exp(−|f − codebook[b]|² / 2 width²) + odds[-1]``. This part is not in the paper.
    """

    codebook: Floats
    histogram: Floats
    foreground: Floats
    background: Floats
    odds: Floats
    width: float

    def __post_init__(self) -> None:
        require_positive(self.width, "the width")
        for name in ARRAYS:
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
            require_finite(getattr(self, name), f"the {name}")
        words = self.histogram.size
        if self.histogram.ndim != 1 or self.codebook.shape != (words, LENGTH):
            raise ValueError(
                f"the codebook must have {LENGTH} numbers for each bin of the histogram"
            )
        if not 0 < words <= MAX_WORDS or self.histogram.min() < 0 or not self.histogram.any():
            raise ValueError(
                f"the histogram must have 1 to {MAX_WORDS} volumes, with a positive sum"
            )
        if self.odds.shape != (words + 1,):
            raise ValueError("the odds must have one number for each word, and one more")
        for exemplars in (self.foreground, self.background):
            if exemplars.shape[1:] != (3, 3) or not exemplars.size:
                raise ValueError("the exemplars must have shape (n, 3, 3), with n at least 1")


@dataclass(frozen=True, eq=False)
class Sample:
    """What training needs of one scan: the structure, the voxels most like it, and some others."""

    features: Singles
    tensors: Floats
    kinds: NDArray[np.int64]
    volume: float  # of one voxel


def train(pairs: Iterable[tuple[Volume, Volume]], *, words: int = 200, rng: Chance = 0) -> Model:
    """Learn a structure from pairs of tensors and binary labels, one pair in memory at a time.

    Each pair shares a grid, though not a voxel order, and pairs may differ in both. The heads
    should be roughly upright in the world frame. Zero tensors are outside the brain.

    The codebook comes from k-means on equally many voxels of the structure and of the rest, so a
    small structure still gets words of its own. Half of the rest are those most like it. The paper
    averages its training volumes, which needs them registered; we average their histograms.
    """
    require_words(words)
    generator = np.random.default_rng(rng)
    return fit(samples(pairs, generator), words, generator)


def require_words(words: int) -> None:
    if not isinstance(words, int | np.integer) or not 1 <= words <= MAX_WORDS:
        raise ValueError(f"words must be a whole number from 1 to {MAX_WORDS}, not {words}")


def samples(pairs: Iterable[tuple[Volume, Volume]], rng: np.random.Generator) -> list[Sample]:
    found = []
    with progress("Reading scans") as bar:
        for number, (tensors, labels) in enumerate(pairs, start=1):
            try:
                found.append(_sample(tensors, labels, rng))
            except ValueError as error:
                raise ValueError(f"pair {number}: {error}") from error
            bar.update()
    if not found:
        raise ValueError("training needs at least one pair of tensors and labels")
    return found


def fit(found: Sequence[Sample], words: int, rng: np.random.Generator) -> Model:
    from sklearn.cluster import KMeans
    from sklearn.linear_model import LogisticRegression

    pool = pooled(found)
    inside, alike, other = (pool.kinds == kind for kind in (INSIDE, ALIKE, OTHER))
    each = min(SAMPLES, int(inside.sum()))
    chosen = [draw(inside, each, rng), draw(alike, each // 2, rng), draw(other, each // 2, rng)]
    points = pool.features[np.concatenate(chosen)].astype(float)
    if (distinct := len(np.unique(points, axis=0))) < words:
        raise ValueError(f"{words} words need as many distinct voxels, but there are {distinct}")
    means = KMeans(words, n_init=1, max_iter=20, random_state=int(rng.integers(2**31)))
    codebook = means.fit(points).cluster_centers_
    squares = squared_distances(pool.features[inside], codebook)
    volumes = np.concatenate([np.full(np.sum(s.kinds == INSIDE), s.volume) for s in found])
    histogram = np.bincount(squares.argmin(axis=1), volumes, words) / len(found)

    # The floor serves where each voxel of a small structure has a word to itself.
    width = max(
        WIDTH * float(np.sqrt(squares.min(axis=1).mean())),
        0.5 * float(points.var(axis=0).sum() ** 0.5),
        1e-3,
    )
    true, *false = (pool.features[draw(part, 2 * each, rng)] for part in (inside, alike, other))
    examples = np.vstack([true, *false, _misplaced(true[: each // 2], false[1], rng)])
    likeness = soft_words(squared_distances(examples, codebook), width)
    odds = LogisticRegression(C=LOOSENESS, solver="newton-cholesky")
    odds.fit(likeness, np.arange(len(examples)) < len(true))
    foreground, background = (pool.tensors[draw(part, EXEMPLARS, rng)] for part in (inside, other))
    return Model(
        codebook, histogram, foreground, background, np.append(odds.coef_, odds.intercept_), width
    )


def _misplaced(inside: Singles, others: Singles, rng: np.random.Generator) -> Singles:
    """Give voxels of the structure the surroundings of others, to serve as counterexamples.

    They teach that the right fibres in the wrong place, such as an artefact, are background.
    """
    mixed = others[rng.integers(len(others), size=len(inside))]
    mixed[:, :OWN] = inside[:, :OWN]
    return mixed


def pooled(found: Sequence[Sample]) -> Sample:
    parts = zip(*((s.features, s.tensors, s.kinds) for s in found), strict=True)
    features, tensors, kinds = map(np.concatenate, parts)
    return Sample(features, tensors, kinds, np.nan)


def squared_distances(features: Singles, centres: np.ndarray) -> Floats:
    """In single precision, the processor's rounding would choose the word of some voxels."""
    rows, points = features.astype(float), centres.astype(float)
    squares = rows @ (-2 * points.T)
    squares += (points**2).sum(axis=1)
    squares += (rows**2).sum(axis=1, keepdims=True)
    return squares.clip(0, out=squares)


def soft_words(squares: Floats, width: float) -> Floats:
    """Return each Gaussian resemblance, in the place of its squared distance."""
    squares *= -0.5 / width**2
    return np.exp(squares.clip(-30, out=squares), out=squares)


def draw(among: Mask, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return the indices of `count` flagged entries, or of all if there are fewer."""
    return rng.permutation(np.flatnonzero(among))[:count]


def labels_on(tensors: Volume, labels: Volume) -> Mask:
    """Return binary labels in the voxel order of the tensors, whose grid they must share."""
    if not isinstance(labels, Volume):
        raise TypeError("the labels need an affine: wrap them as io.Volume(array, affine)")
    turned = labels.reorient(tensors.orientation)
    shape = tensors.data.shape[:3]
    if part := grid_difference(turned.data.shape, turned.affine, shape, tensors.affine):
        raise ValueError(
            f"the labels are not on the grid of the tensors (their {part} differs); "
            "resample them to it"
        )
    return as_mask(turned.data, "the label image")


def _sample(tensors: Volume, labels: Volume, rng: np.random.Generator) -> Sample:
    scan = Scan(tensors)
    inside = labels_on(tensors, labels)[scan.mask]
    if not inside.any():
        raise ValueError("the labels are empty, or lie wholly where there are no tensors")
    if inside.all():
        raise ValueError("the labels cover every tensor, and leave no background")
    other = draw(~inside, KEPT, rng)
    some = np.vstack(list(scan.features(draw(inside, 200, rng))))
    nearness = np.concatenate([squared_distances(x, some).min(axis=1) for x in scan.features()])
    order = np.argsort(nearness, kind="stable")
    # In the voxels' own order, so that two of them that all but tie cannot change later draws.
    alike = np.sort(order[~inside[order]][: min(2 * inside.sum(), SAMPLES)])
    parts = np.flatnonzero(inside), alike, other
    chosen = np.concatenate(parts)
    kinds = np.repeat([INSIDE, ALIKE, OTHER], [len(part) for part in parts])
    return Sample(np.vstack(list(scan.features(chosen))), scan.tensors[chosen], kinds, scan.volume)
