"""Linear recursive filters.

They give what `scipy.signal.lfilter` gives. To import that takes about a second, which is more
than all the filtering of a fit.
"""

import numpy as np
from numpy.typing import ArrayLike

from mgsim.compiler import in_place
from mgsim.model.spec import Array


def filtered(
    on_inputs: ArrayLike, on_outputs: ArrayLike, values: ArrayLike, axis: int = -1
) -> Array:
    """y[t] = Σ on_inputs[i]·x[t−i] − Σ on_outputs[j]·y[t−1−j], starting from rest.

    Args:
        on_inputs: The weights of the present value and of earlier ones.
        on_outputs: The weights of earlier results, the latest first.
        values: The series x.
        axis: The axis of `values` along which time runs.

    Returns:
        The series y, in the shape and unit of `values`.
    """
    inputs = np.asarray(on_inputs, float)
    outputs = np.asarray(on_outputs, float)
    weights = np.zeros((2, max(len(inputs), len(outputs) + 1)))
    weights[0, : len(inputs)] = inputs
    weights[1, 1 : len(outputs) + 1] = outputs
    series = np.array(np.asarray(values).swapaxes(axis, -1), float, order="C")
    rows = series.reshape(-1, series.shape[-1])
    _filter_rows(weights, rows, np.zeros((len(rows), weights.shape[1])))
    return np.ascontiguousarray(series.swapaxes(axis, -1))


@in_place
def _filter_rows(weights: Array, rows: Array, delayed: Array) -> None:
    """Filter each row in place, in transposed direct form II, with the `weights` b and a.

        y[t] = delayed[0] + b[0] · x[t]
        delayed[k−1] = delayed[k] + b[k] · x[t] − a[k] · y[t]

    The last column of `delayed` stays zero.

    Each result waits for the one before it, so the rows take turns to keep the processor busy.
    """
    for time in range(rows.shape[1]):
        for row in range(rows.shape[0]):
            value = rows[row, time]
            result = delayed[row, 0] + weights[0, 0] * value
            for lag in range(1, weights.shape[1]):
                carried = delayed[row, lag] + value * weights[0, lag]
                delayed[row, lag - 1] = carried - result * weights[1, lag]
            rows[row, time] = result
