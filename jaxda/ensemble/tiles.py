"""Dividing positions into compact tiles, and finding the observations near each, in NumPy."""

import numpy as np

from jaxda.core.runtime.memory import require_memory

_PAIRS_AT_ONCE = 2**20
_ADVICE = "Use a smaller half_width, or thin the observations."


def tiles_of(positions: np.ndarray, width: float, fewest: int, most: int) -> np.ndarray:
    """A row of indices for each tile, by halving every tile across its widest side.

    It stops once they are no wider than `width` or hold only `fewest`, provided that they hold
    at most `most`. To make the tiles equal, some positions come twice.
    """
    count = len(positions)
    tiles = np.arange(count)[None]
    while (size := tiles.shape[1]) > 1:
        own = positions[tiles.T]
        sides = own.max(axis=0) - own.min(axis=0)
        if size <= most and (size <= fewest or np.median(sides.max(axis=1)) <= width):
            break
        along = positions[tiles, sides.argmax(axis=1)[:, None]]
        tiles = np.take_along_axis(tiles, np.argpartition(along, size // 2, axis=1), axis=1)
        half = -(-size // 2)
        tiles = np.stack([tiles[:, :half], tiles[:, -half:]], axis=1).reshape(-1, half)
    return tiles


def near_tiles(
    tiles: np.ndarray, observations: np.ndarray, reach: float, period: np.ndarray | None
) -> np.ndarray:
    """For tiles of positions (tiles, size, dimensions), the observations within `reach` of each.

    The nearest come first, and −1 pads the rows. An observation at NaN is near nothing.
    """
    from scipy.spatial import KDTree

    (placed,) = np.nonzero(np.isfinite(observations).all(axis=1))
    if not placed.size:
        return np.full((len(tiles), 1), -1, np.int32)
    low, high = tiles.min(axis=1), tiles.max(axis=1)
    centres, halves = (low + high) / 2, (high - low) / 2
    tree, radii = KDTree(observations[placed], boxsize=period), np.linalg.norm(halves, axis=1)
    most = max(tree.query_ball_point(centres, radii + reach, return_length=True).max(), 1)
    require_memory(len(tiles) * most, _ADVICE)
    near, step = np.empty((len(tiles), most), np.int32), max(_PAIRS_AT_ONCE // most, 1)
    for start in range(0, len(tiles), step):
        rows = slice(start, start + step)
        found = placed[tree.query(centres[rows], k=range(1, most + 1))[1]]
        offset = np.abs(observations[found] - centres[rows, None])
        if period is not None:
            offset = np.minimum(offset, period - offset)
        gaps = np.linalg.norm(np.maximum(offset - halves[rows, None], 0), axis=2)
        near[rows] = np.take_along_axis(np.where(gaps < reach, found, -1), gaps.argsort(), axis=1)
    return trimmed(near)


def trimmed(lists: np.ndarray) -> np.ndarray:
    """Without the last columns, if they hold nothing but padding."""
    return lists[:, : max((lists >= 0).sum(axis=1).max(), 1)]


def stacked(tables: list[np.ndarray]) -> np.ndarray:
    """One table for each time, padded to the largest."""
    shape = np.max([table.shape for table in tables], axis=0)
    require_memory(len(tables) * shape.prod(), _ADVICE)
    whole = np.full((len(tables), *shape), -1, np.int32)
    for own, table in zip(whole, tables, strict=True):
        own[: len(table), : table.shape[1]] = table
    return whole
