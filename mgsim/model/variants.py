"""Values that differ within a batch, each replication having an index to its own variant."""

from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

import numpy as np

from mgsim.model.spec import Flags, Integers, Spec

T = TypeVar("T")


def gathered(variants: Sequence[T], index: Integers) -> T:
    """One value that stands for the variants of all replications.

    Args:
        variants: Numbers, or named tuples, mappings or specs of them, all of one form.
        index: By replication: which of the variants it has.

    Returns:
        A value of the same form. A number on which the variants agree stays a number. Any other
        becomes an array over the batch, whatever type its key is declared to have.
    """
    first = variants[0]
    if all(variant == first for variant in variants):
        return first
    if isinstance(first, Spec):
        keys = gathered([vars(variant) for variant in variants], index)
        return first.model_copy(update=keys)
    if isinstance(first, Mapping):
        mappings = cast(Sequence[Mapping[str, object]], variants)
        return cast(T, {key: gathered([own[key] for own in mappings], index) for key in first})
    if isinstance(first, tuple):
        fields = zip(*variants, strict=True)
        return type(first)(*(gathered(field, index) for field in fields))
    return cast(T, np.array(variants)[index])


def among(value: T, places: Integers | slice) -> T:
    """A number, an array or a spec from `gathered`, for some `places` of the batch."""
    if isinstance(value, np.ndarray):
        return cast(T, value[places])
    if isinstance(value, Spec):
        arrays = {key: own for key, own in vars(value).items() if isinstance(own, np.ndarray)}
        if arrays:
            return value.model_copy(update={key: own[places] for key, own in arrays.items()})
    return value


def anywhere(flags: Flags | np.bool_) -> bool:
    """Whether a flag is set in any replication. `any` is slow on a scalar or a short array."""
    return bool(np.count_nonzero(flags) if flags.ndim else flags)
