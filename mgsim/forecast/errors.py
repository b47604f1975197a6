"""The error model of some days of a history, each fitted to the days before it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mgsim import deferred_pandas as pd
from mgsim.forecast import joint
from mgsim.forecast.fit import Fit
from mgsim.model import ErrorModel, Source
from mgsim.model.spec import Integers


def wanted_error(source: Source) -> ErrorModel | None:
    """A source's error as the user asked for it, also once it has been fitted."""
    assert source.history is not None
    return source.error if source.needs_fit else source.history.error


def distribution_of(wanted: ErrorModel | None) -> str:
    """With a history, that is `conditional` unless another is named or a σ is given."""
    if wanted and ("distribution" in wanted.model_fields_set or wanted.has_spread):
        return wanted.distribution
    return "conditional"


def links_before(fits: Mapping[str, Fit], date: pd.Timestamp) -> dict[str, joint.LinkKeys]:
    """By source: the keys that join its conditional error to the others', from earlier days."""
    return links_before_each(fits, [date])[0]


def links_before_each(
    fits: Mapping[str, Fit], dates: Sequence[pd.Timestamp]
) -> list[dict[str, joint.LinkKeys]]:
    """What `links_before` gives for each of some `dates`. Together they take far less time."""
    if not fits:
        return [{} for _ in dates]
    conditionals = {name: fit.conditional for name, fit in fits.items()}
    first_days = {name: (fit.timeline.first_day - dates[0]).days for name, fit in fits.items()}
    return joint.fit_links(conditionals, first_days, [(date - dates[0]).days for date in dates])


def dependence(
    fit: Fit, wanted: ErrorModel | None, day: int, links: joint.LinkKeys
) -> dict[str, Any]:
    """The keys of an error that hold for all steps alike, as they stood before a day."""
    if distribution_of(wanted) == "conditional":
        return {"distribution": "conditional", **links}
    model = fit.errors_before(min(day, fit.past_days)).model(wanted)
    return {key: getattr(model, key) for key in ("distribution", "correlation", "samples", "dof")}


def fitted_error(
    fit: Fit, wanted: ErrorModel | None, days: Integers, links: joint.LinkKeys
) -> ErrorModel:
    """Of some days end to end, by their place in the history, with the last one's dependence."""
    if distribution_of(wanted) == "conditional":
        fit.require_errors_before(min(days[0], fit.past_days))
        by_step = fit.conditional.error_keys(days, fit.all_forecasts_kw[days], fit.limit_kw)
    else:  # All days ahead have the same error, and one day of a series repeats.
        errors = [fit.errors_before(day) for day in np.unique(days.clip(max=fit.past_days))]
        by_step = {
            "mean_kw": np.concatenate([error.mean_kw for error in errors]),
            "sigma_kw": np.concatenate([error.sigma_kw for error in errors]),
        }
    return ErrorModel(**by_step, **dependence(fit, wanted, days[-1], links))
