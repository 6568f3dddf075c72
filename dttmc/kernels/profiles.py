"""Cutting profiles from a lattice of values that is held in square pages.

Paths come in groups of `LANES`. A path is straight between its *anchors*, which are (column and row, path, anchor) on
the lattice, with nodes at whole numbers. Profiles are (group, row, lane). A row is a point of each path, and one that
has ended repeats its receiver.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dttmc.kernels.jit import inline, kernel
from dttmc.kernels.lanes import (
    LANES,
    Lanes,
    fabs,
    first_lane,
    floor,
    is_any,
    lanes,
    least,
    load,
    load_each,
    load_squares,
    maximum,
    minimum,
    store,
    where,
)

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]

#: A page has this many cells on a side, and so one more node.
PAGE = 256
#: Every usable value is nearer to 0 than this.
USABLE = 1e4

_WIDTH = PAGE + 1


@kernel
def anchor_distances(steps: NDArray[np.intp], step_km: Doubles, spacing: tuple[int, int]) -> Doubles:
    """Return how far along each path its anchors are, as (path, anchor). `spacing` is as for `cut`.

    The last lies at the receiver or just beyond, and is repeated as often as the longest path needs.
    """
    stride, jump = spacing
    most = -(-min(steps.max(), 2 * stride * jump) // stride)
    distance_km = np.empty((steps.size, most + 1 + (most > jump)))
    for path in range(steps.size):
        last_row = min(steps[path], 2 * stride * jump)
        point = 0
        for anchor in range(distance_km.shape[1]):
            distance_km[path, anchor] = point * step_km[path]
            if anchor == jump:
                point += steps[path] - last_row
            elif point < steps[path]:
                point += stride
    return distance_km


@inline
def _across(values: Doubles, at: np.uintp, width: np.uintp, weights: tuple[float, float, float, float]) -> float:
    """Return the weighted sum of four values that lie `width` apart."""
    third = at + width + width
    first_pair = weights[0] * values[at] + weights[1] * values[at + width]
    return first_pair + (weights[2] * values[third] + weights[3] * values[third + width])  # type: ignore[no-any-return]


@kernel
def between_radials(knots: Doubles, first: NDArray[np.intp], share: Doubles, distance: Doubles) -> Doubles:
    """Return the two coordinates of places along some paths, as (coordinate, path, place).

    `knots` is (radial, knot, coordinate). Each path has four radials at equal angles, from its `first` on, and lies a
    `share` of the way from the second to the third. `distance` is (path, place), counted in knots. The interpolation
    is a cubic across the radials, and linear along them.
    """
    values, width = knots.ravel(), np.uintp(2 * knots.shape[1])
    places = np.empty((2, *distance.shape))
    for path in range(distance.shape[0]):
        t = share[path]
        outer, inner = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
        weights = outer * (2 - t), inner * (t - 1), inner * -t, outer * (t + 1)
        start = np.uintp(first[path]) * width
        for place in range(distance.shape[1]):
            knot = np.intp(distance[path, place])
            past, at = distance[path, place] - knot, start + np.uintp(2 * knot)
            for axis in range(2):
                near = _across(values, at + np.uintp(axis), width, weights)
                far = _across(values, at + np.uintp(axis + 2), width, weights)
                places[axis, path, place] = near + past * (far - near)
    return places


@inline
def _page_span(one: float, other: float, low: int, high: int) -> tuple[int, int]:
    """Return the first and the last page between two coordinates, within limits. There is some room for rounding."""
    first = min(max((min(one, other) - 1) / PAGE, low), high + 1)
    last = max(min((max(one, other) + 1) / PAGE, high), low - 1)
    return math.floor(first), math.floor(last)


@kernel
def pages_crossed(anchors: Doubles, jump: int, limits: tuple[int, int, int, int]) -> tuple[NDArray[np.bool_], int, int]:
    """Return which pages the paths may cross, as (row, column), and the row and column of the first of those.

    Nothing is crossed from the anchor `jump` to the next. Only pages within `limits` count: the top, bottom, left and
    right ones. The result has a border of pages that are not crossed.
    """
    west, east, north, south = np.inf, -np.inf, np.inf, -np.inf
    for path in range(anchors.shape[1]):
        for anchor in range(anchors.shape[2]):
            column, row = anchors[0, path, anchor], anchors[1, path, anchor]
            if not math.isnan(column + row):
                west, east, north, south = min(west, column), max(east, column), min(north, row), max(south, row)
    top, bottom = _page_span(north, south, limits[0], limits[1])
    left, right = _page_span(west, east, limits[2], limits[3])
    if west > east or top > bottom or left > right:
        return np.zeros((1, 1), np.bool_), 0, 0
    crossed = np.zeros((bottom - top + 3, right - left + 3), np.bool_)
    if crossed.size <= 16:
        # So few are not worth telling apart.
        crossed[1:-1, 1:-1] = True
        return crossed, top - 1, left - 1
    for path in range(anchors.shape[1]):
        for anchor in range(anchors.shape[2] - 1):
            x0, x1 = anchors[0, path, anchor], anchors[0, path, anchor + 1]
            y0, y1 = anchors[1, path, anchor], anchors[1, path, anchor + 1]
            if anchor == jump or math.isnan(x0 + x1 + y0 + y1):
                continue
            first_row, last_row = _page_span(y0, y1, top, bottom)
            first_column, last_column = _page_span(x0, x1, left, right)
            for page_row in range(first_row, last_row + 1):
                for page_column in range(first_column, last_column + 1):
                    crossed[page_row - top + 1, page_column - left + 1] = True
    return crossed, top - 1, left - 1


@inline
def _page_and_cell(node: Lanes, pages: int) -> tuple[Lanes, Lanes]:
    """Return the page that a node is on along one axis, and its place there. One that is astray goes to the border."""
    node = minimum(maximum(node, 0), pages * PAGE - 1)
    page = floor(node * (1 / PAGE))
    return page, node - page * PAGE


@inline
def _one_page(start: Lanes, stop: Lanes, origin: Lanes, pages: int) -> int:
    """Return the page along one axis that holds the whole of every lane's stretch, or -1 if none does."""
    # There is a cell to spare for rounding. NaN differs from everything.
    low, high = floor(minimum(start, stop)) + (origin - 1), floor(maximum(stop, start)) + (origin + 1)
    low_page, high_page = floor(low * (1 / PAGE)), floor(high * (1 / PAGE))
    page = first_lane(low_page)
    return -1 if is_any(low_page != page) or is_any(high_page != page) or not 0 <= page < pages else int(page)


@inline
def _within(square: tuple[Lanes, Lanes, Lanes, Lanes], across: Lanes, down: Lanes, interpolates: bool) -> Lanes:
    """Return the value at a place within a square of nodes."""
    if not interpolates:
        return square[0]
    upper, lower = square[0] + across * (square[1] - square[0]), square[2] + across * (square[3] - square[2])
    return upper + down * (lower - upper)


@kernel
def cut(
    profiles: Singles,
    last_rows: Singles,
    anchors: Doubles,
    spacing: tuple[int, int],
    addresses: NDArray[np.uintp],
    corner: tuple[int, int],
    interpolates: bool,
) -> bool:
    """Set the points of some profiles, and return whether any is not usable.

    `last_rows` is (group, lane): the rows of the receivers. `spacing` is the number of rows from one anchor to the
    next, and the anchor at which a profile jumps its middle. `addresses` are those of the pages, as (row, column), from
    the page at `corner`. Unless it `interpolates`, a point takes the node above it and to its left.
    """
    stride, jump = spacing
    page_rows, page_columns = addresses.shape
    table, rows = addresses.ravel(), profiles.shape[1]
    # Each path is counted from the node at its own start, so that single precision rounds it alike in any company.
    xs, ys = np.empty((anchors.shape[2], LANES), np.float32), np.empty((anchors.shape[2], LANES), np.float32)
    origins = np.empty((2, LANES), np.float32)
    unusable = lanes(0)
    for group in range(profiles.shape[0]):
        for lane in range(LANES):
            path = group * LANES + lane
            column, row = np.floor(anchors[0, path, 0]), np.floor(anchors[1, path, 0])
            origins[0, lane], origins[1, lane] = column - PAGE * corner[1], row - PAGE * corner[0]
            for anchor in range(anchors.shape[2]):
                xs[anchor, lane], ys[anchor, lane] = anchors[0, path, anchor] - column, anchors[1, path, anchor] - row
        profile, origin_x, origin_y = profiles[group], load(origins, 0), load(origins, 1)
        for stretch in range((rows - 2) // stride + 1):
            anchor = stretch + 1 if stretch >= jump else stretch
            x0, y0 = load(xs, anchor), load(ys, anchor)
            dx, dy = (load(xs, anchor + 1) - x0) / stride, (load(ys, anchor + 1) - y0) / stride
            first = stretch * stride
            start, stop = 1 if stretch else 0, min(stride, rows - 1 - first)
            # Most stretches lie on one page, which saves finding it for each point.
            one_column = _one_page(x0, x0 + dx * stop, origin_x, page_columns)
            one_row = _one_page(y0, y0 + dy * stop, origin_y, page_rows)
            step = lanes(start)
            if one_column >= 0 and one_row >= 0:
                page_x, page_y = origin_x - one_column * PAGE, origin_y - one_row * PAGE
                for row in range(first + start, first + stop + 1):
                    x, y = x0 + dx * step, y0 + dy * step
                    left, top = floor(x), floor(y)
                    cell = (top + page_y) * _WIDTH + (left + page_x)
                    square = load_squares(table, one_row * page_columns + one_column, cell, _WIDTH)
                    store(profile, row, _within(square, x - left, y - top, interpolates))
                    step += 1
            else:
                for row in range(first + start, first + stop + 1):
                    x, y = x0 + dx * step, y0 + dy * step
                    left, top = floor(x), floor(y)
                    page_column, cell = _page_and_cell(left + origin_x, page_columns)
                    page_row, cell_row = _page_and_cell(top + origin_y, page_rows)
                    square = load_squares(
                        table, page_row * page_columns + page_column, cell_row * _WIDTH + cell, _WIDTH
                    )
                    store(profile, row, _within(square, x - left, y - top, interpolates))
                    step += 1
        last_row = load(last_rows, group)
        end = load_each(profile, last_row)
        for row in range(int(least(last_row)), rows):
            store(profile, row, where(last_row > row, load(profile, row), end))
        for row in range(rows):
            unusable = where(fabs(load(profile, row)) < USABLE, unusable, 1)
    return bool(is_any(unusable > 0))


@kernel
def scatter(figures: Singles, paths: NDArray[np.intp], found: Doubles) -> None:
    """Copy figures from (group, figure, lane) to (figure, path). `paths` is (group, lane)."""
    for figure in range(figures.shape[1]):
        for group in range(paths.shape[0]):
            for lane in range(LANES):
                found[figure, np.uintp(paths[group, lane])] = figures[group, figure, lane]
