"""Which models stand apart: highest-density regions of robust principal component scores (Hyndman and Shang 2010)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray

INNER, OUTER = 0.5, 0.99
_LEAST_MODELS = 4
_GRID, _MARGIN = 121, 4.0  # points each way; bandwidths beyond the outermost scores


@dataclass(frozen=True, eq=False)
class DensityRegions:
    scores: pd.DataFrame  # by model: the two scores, the density there, and the region that it lies in
    outlines: dict[float, FloatArray]  # by coverage: the points (x, y) of closed curves, with NaN between them
    mode: str  # the model at the highest density


def density_regions(values: pd.DataFrame) -> DensityRegions | None:
    """The highest-density regions of a table with a row for each model and a column for each measure.

    As in Hyndman (1996), a region's edge is a quantile of the density at the points themselves. So with fewer than
    a hundred models the one of least density is always outside the outer region, however near it is.
    """
    if len(values) < _LEAST_MODELS or values.shape[1] < 2:
        return None
    scores = robust_scores(values.to_numpy())
    if (spread := scores.std(axis=0, ddof=1)).min() <= 1e-9 * np.abs(values.to_numpy()).max():
        return None
    bandwidth = spread * len(scores) ** (-1 / 6)  # Scott's rule

    def density(x: FloatArray, y: FloatArray) -> FloatArray:
        squares = sum(((v[..., None] - scores[:, i]) / bandwidth[i]) ** 2 for i, v in enumerate((x, y)))
        return np.asarray(np.exp(-squares / 2).mean(axis=-1) / (2 * np.pi * bandwidth.prod()))

    own = density(*scores.T)
    inner, outer = np.quantile(own, [1 - INNER, 1 - OUTER])
    x, y = np.linspace(scores.min(axis=0) - _MARGIN * bandwidth, scores.max(axis=0) + _MARGIN * bandwidth, _GRID).T
    heights = density(x[:, None], y[None, :])
    region = np.select([own >= inner, own >= outer], [f"{INNER:.0%}", f"{OUTER:.0%}"], "outside")
    table = pd.DataFrame({"score 1": scores[:, 0], "score 2": scores[:, 1], "density": own, "region": region})
    outlines = {INNER: _contour(x, y, heights - inner), OUTER: _contour(x, y, heights - outer)}
    return DensityRegions(table.set_index(values.index.rename("model")), outlines, str(values.index[int(own.argmax())]))


def robust_scores(values: FloatArray) -> FloatArray:
    """Two components by projection pursuit, so that one odd model cannot turn the axes towards itself.

    Of the directions from the median through each point, each is the one along which the lower quartile of the
    distances between points is greatest.
    """
    rest, scores = values - np.median(values, axis=0), np.zeros((len(values), 2))
    first, second = np.triu_indices(len(values), 1)
    for component in range(2):
        lengths = np.linalg.norm(rest, axis=1)
        if not (far := lengths > 1e-12 * np.abs(values).max()).any():
            break
        directions = rest[far] / lengths[far, None]
        along = rest @ directions.T
        best = directions[np.quantile(np.abs(along[first] - along[second]), 0.25, axis=0).argmax()]
        best *= np.sign(best.sum()) or 1.0
        scores[:, component] = rest @ best
        rest = rest - np.outer(scores[:, component], best)
    return scores


def _contour(x: FloatArray, y: FloatArray, excess: FloatArray) -> FloatArray:
    """Marching squares about where `excess` is positive, which it is not on the border."""
    inside, following = excess > 0, {}
    corners = inside[:-1, :-1].astype(np.int8) + inside[1:, :-1] + inside[1:, 1:] + inside[:-1, 1:]
    for i, j in np.argwhere((corners > 0) & (corners < 4)).tolist():
        ring = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
        cut = [(a, b) for a, b in zip(ring, ring[1:] + ring[:1], strict=True) if inside[a] != inside[b]]
        for (a, b), (c, d) in zip(cut, cut[1:] + cut[:1], strict=True):
            if inside[b]:  # each crossing is named from its inner end to its outer
                following[b, a] = (c, d)
    points = []
    while following:
        loop = [next(iter(following))]
        while loop[-1] in following:
            loop.append(following.pop(loop[-1]))
        for a, b in loop:
            share = excess[a] / (excess[a] - excess[b])
            points.append([x[a[0]] + share * (x[b[0]] - x[a[0]]), y[a[1]] + share * (y[b[1]] - y[a[1]])])
        points.append([np.nan, np.nan])
    return np.array(points).reshape(-1, 2)
