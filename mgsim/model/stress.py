"""Errors that are not what the scheduler assumes."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mgsim.model.devices.sources import Profile, Source
from mgsim.model.spec import Amount, Number, Spec


class Stress(Spec):
    """Changes the errors that are simulated. Plans and policies keep to the stated ones."""

    sigma_factor: Amount = 1.0
    """Multiplies each σ."""
    bias_sigmas: Number = 0.0
    """Raises demand, and lowers renewables, by this many of their stated σ."""
    dof: Annotated[Number, Field(gt=2)] | None = None
    """Makes the errors Student-t with these degrees of freedom."""
    correlation: Annotated[Number, Field(ge=-1, le=1)] | None = None
    """Replaces the correlation between steps by this lag-one correlation."""
    components: tuple[str, ...] = ()
    """The loads and renewables that it applies to. Unset: all."""

    def applied(self, source: Source, profile: Profile) -> Profile:
        if self.components and source.name not in self.components:
            return profile
        error, changes = profile.error, dict[str, Any]()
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
