"""Errors that are not what the scheduler assumes."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from mgsim.model.devices.sources import Profile, Source
from mgsim.model.links import Link
from mgsim.model.shapes import NODES, WEIGHTS
from mgsim.model.spec import Amount, Array, Number, Spec


class Stress(Spec):
    """Changes the errors that are simulated. Plans and policies keep to the stated ones."""

    sigma_factor: Amount = 1.0
    """Multiplies each σ."""
    bias_sigmas: Number = 0.0
    """Raises demand, and lowers renewables, by this many of their stated σ."""
    dof: Annotated[Number, Field(gt=2)] | None = None
    """Makes the errors, or the scores of a conditional one, Student-t with this many degrees."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] | None = None
    """Replaces the correlation between steps by this lag-one correlation."""
    components: tuple[str, ...] = ()
    """The loads and renewables that it applies to. Unset: all."""

    def without(self, names: Collection[str]) -> Self | None:
        """For a scenario that has lost the sources of some `names`. None if it named no other."""
        if not self.components:
            return self
        left = tuple(name for name in self.components if name not in names)
        return self.replace(components=left) if left else None

    def applied(self, source: Source, profile: Profile) -> Profile:
        """The `profile` of a load or renewable `source`, with its error changed by this stress."""
        if self.components and source.name not in self.components:
            return profile
        if profile.shapes is not None:
            return self._applied_to_conditional(source, profile)
        error = profile.error
        changes: dict[str, object] = {}
        if error.samples and (self.dof or self.correlation is not None):  # No longer whole days.
            samples = np.array(error.samples)
            matrix = samples.T @ samples / len(samples)
            np.fill_diagonal(matrix, 1)
            changes = {"distribution": "normal", "samples": None, "correlation": matrix}
        if self.dof:
            changes |= {"distribution": "student-t", "dof": self.dof}
        if self.correlation is not None:
            changes["correlation"] = self.correlation
        bias_kw = self.bias_sigmas * profile.sigma_kw * source.sign
        return replace(
            profile,
            centre_kw=profile.centre_kw + bias_kw,
            sigma_kw=self.sigma_factor * profile.sigma_kw,
            error=error.replace(**changes) if changes else error,
        )

    def _applied_to_conditional(self, source: Source, profile: Profile) -> Profile:
        """Its shape is kept, and `dof` fattens its tails. Only the bias may move its mean."""
        changes: dict[str, object] = {"dof": self.dof}
        if self.correlation is not None:
            changes["own_link"] = Link.lag_one(self.correlation)
            changes["links"] = {
                name: link.only_noise() for name, link in profile.error.links.items()
            }
        error = profile.error.model_copy(update=changes)
        stressed = replace(profile, sigma_kw=self.sigma_factor * profile.sigma_kw, error=error)
        if self.sigma_factor == 1 and not (self.dof or self.bias_sigmas):
            return stressed
        mean_kw = profile.centre_kw + source.sign * self.bias_sigmas * profile.sigma_kw
        return _with_mean(stressed, mean_kw.clip(0, profile.limit_kw))


def _with_mean(profile: Profile, mean_kw: Array) -> Profile:
    """Shifted until it has this mean, although it is cut off at zero and its rating."""
    errors_kw = profile.sigma_kw[:, None] * profile.shape_at(NODES)
    low_kw = mean_kw - errors_kw[:, -1]
    high_kw = mean_kw - errors_kw[:, 0]
    for _ in range(30):  # Bisection, to a billionth of the errors' range.
        centre_kw = (low_kw + high_kw) / 2
        above = (centre_kw[:, None] + errors_kw).clip(0, profile.limit_kw) @ WEIGHTS > mean_kw
        low_kw = np.where(above, low_kw, centre_kw)
        high_kw = np.where(above, centre_kw, high_kw)
    return replace(profile, centre_kw=low_kw)
