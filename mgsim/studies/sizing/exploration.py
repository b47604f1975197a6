"""Which designs are screened: all of a grid, or ever finer ones round the best so far."""

import math
from collections.abc import Iterable
from itertools import product

from mgsim.errors import InputError
from mgsim.limits import MOST_DESIGNS
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.designs import Sizes
from mgsim.studies.sizing.ranges import SizeRange
from mgsim.studies.sizing.screening import Screening

_MOST_ROUNDS = 30


def rank(appraisal: Appraisal) -> tuple[float, float, float]:
    """Those that meet the target come first, the cheapest first, and then the nearest to it."""
    if appraisal.meets:
        return -math.inf, 0.0, appraisal.npc
    return -appraisal.reached, -appraisal.step_reliability, appraisal.npc


def explore(screening: Screening) -> None:
    """Screen a grid over all the ranges, and then narrow the open ones down round the best.

    The cheapest designs that meet a target lie along a ridge, on which one size makes up for
    another. So a grid is only made finer once its best is no longer at its rim.
    """
    designs = screening.designs
    ranges = list(designs.ranges.values())
    # Each size of a plant needs tables of its own, while other sizes share theirs.
    plants = {plant.name for plant in designs.scenario.renewables}
    is_few = sum(own.is_open for own in ranges) <= 3
    reaches = [4 if is_few and name not in plants else 2 for name in designs.ranges]
    centres = [len(own.sizes) // 2 for own in ranges]
    strides = [max(centre // reach, 1) for centre, reach in zip(centres, reaches, strict=True)]
    for _ in range(_MOST_ROUNDS):
        tried = list(map(_places, ranges, centres, strides, reaches))
        screening.appraise(_grid(ranges, tried))
        best = min(screening.found, key=lambda sizes: rank(screening.found[sizes]))
        centres = [own.sizes.index(size) for own, size in zip(ranges, best, strict=True)]
        if any(map(_is_at_rim, ranges, tried, centres)):
            continue
        open_strides = [stride for own, stride in zip(ranges, strides, strict=True) if own.is_open]
        if max(open_strides, default=1) == 1:
            return
        strides = [max(stride // 2, 1) for stride in strides]


def _places(size_range: SizeRange, centre: int, stride: int, reach: int) -> list[int]:
    """Those of a range's sizes that one round tries."""
    last = len(size_range.sizes) - 1
    if not size_range.is_open:
        return list(range(last + 1))
    places = (centre + stride * step for step in range(-reach, reach + 1))
    return sorted({min(max(place, 0), last) for place in places})


def _is_at_rim(size_range: SizeRange, tried: list[int], best: int) -> bool:
    return best in (tried[0], tried[-1]) and 0 < best < len(size_range.sizes) - 1


def _grid(ranges: Iterable[SizeRange], tried: list[list[int]]) -> list[Sizes]:
    count = math.prod(map(len, tried))
    if count > MOST_DESIGNS:
        raise InputError(
            f"range: the ranges make {count:,} designs, beyond the limit of {MOST_DESIGNS:,}; "
            "take larger steps, or leave a step out so that the range is searched"
        )
    axes = []
    for own, places in zip(ranges, tried, strict=True):
        axes.append([own.sizes[place] for place in places])
    return list(product(*axes))
