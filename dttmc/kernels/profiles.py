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
    floor,
    is_any,
    lanes,
    load,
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


@kernel
def between_radials(knots: Doubles, bearing_deg: Doubles, distance: Doubles) -> Doubles:
    """Return the two coordinates of places along some paths, as (coordinate, path, place).

    `knots` is (radial, knot, coordinate), for equally spaced bearings. `distance` is (path, place), counted in knots.
    The interpolation is a cubic through the four nearest radials, and linear along them.
    """
    count = knots.shape[0]
    places = np.empty((2, *distance.shape))
    for path in range(distance.shape[0]):
        turn = bearing_deg[path] * (count / 360)
        before = math.floor(turn)
        t = turn - before
        weights = (
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        )
        first = (before - 1) % count
        for place in range(distance.shape[1]):
            knot = np.uintp(distance[path, place])
            after = knot + np.uintp(1)
            share = distance[path, place] - knot
            for axis in range(2):
                near = far = 0.0
                for side in range(4):
                    radial = np.uintp(first + side if first + side < count else first + side - count)
                    near += weights[side] * knots[radial, knot, axis]
                    far += weights[side] * knots[radial, after, axis]
                places[axis, path, place] = near + share * (far - near)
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
    """Fill in those points of some profiles that are NaN, and return whether any is still not usable.

    `last_rows` is (group, lane): the rows of the receivers. `spacing` is the number of rows from one anchor to the
    next, and the anchor at which a profile jumps its middle. `addresses` are those of the pages, as (row, column), from
    the page at `corner`. Unless it `interpolates`, a point takes the node above it and to its left.
    """
    stride, jump = spacing
    page_rows, page_columns = addresses.shape
    table = addresses.ravel()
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
        profile, last_row = profiles[group], load(last_rows, group)
        origin_x, origin_y = load(origins, 0), load(origins, 1)
        value = lanes(np.nan)
        for stretch in range((profile.shape[0] - 2) // stride + 1):
            anchor = stretch + 1 if stretch >= jump else stretch
            x0, y0 = load(xs, anchor), load(ys, anchor)
            dx, dy = (load(xs, anchor + 1) - x0) / stride, (load(ys, anchor + 1) - y0) / stride
            first = stretch * stride
            for point in range(first + 1 if stretch else 0, min(first + stride + 1, profile.shape[0])):
                x, y = x0 + dx * (point - first), y0 + dy * (point - first)
                left, top = floor(x), floor(y)
                page_column, cell_column = _page_and_cell(left + origin_x, page_columns)
                page_row, cell_row = _page_and_cell(top + origin_y, page_rows)
                page, cell = page_row * page_columns + page_column, cell_row * (PAGE + 1) + cell_column
                found, upper_right, lower_left, lower_right = load_squares(table, page, cell, PAGE + 1)
                if interpolates:
                    upper = found + (x - left) * (upper_right - found)
                    lower = lower_left + (x - left) * (lower_right - lower_left)
                    found = upper + (y - top) * (lower - upper)
                known = load(profile, point)
                value = where(last_row >= point, where(known == known, known, found), value)
                store(profile, point, value)
                unusable = where(fabs(value) < USABLE, unusable, 1)
    return bool(is_any(unusable > 0))


@kernel
def scatter(figures: Singles, paths: NDArray[np.intp], found: Doubles) -> None:
    """Copy figures from (group, figure, lane) to (figure, path). `paths` is (group, lane)."""
    for figure in range(figures.shape[1]):
        for group in range(paths.shape[0]):
            for lane in range(LANES):
                found[figure, np.uintp(paths[group, lane])] = figures[group, figure, lane]
