"""How a component comes to be `size_factor` times as large as its keys say."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import Field, model_validator

from mgsim.model.scaling import Scale
from mgsim.model.spec import Amount, Name, Spec


class Sized(Spec):
    """A component's name and size. Its attributes hold the scaled values.

    `scaled_keys` says which keys change, and `applied_factor` keeps them from changing twice.
    """

    name: Name
    """Unique among all components."""
    size_factor: Amount = 1.0
    """Makes it this many times as large as its other keys say. At 0 it is absent."""
    applied_factor: Amount = Field(default=1.0, repr=False)
    """Written by mgsim, as in a result file: the `size_factor` that the other keys include
    already."""

    rating_key: ClassVar[str | None] = None
    """The key that tells its size, and that a `size_factor` of 0 sets to 0."""
    _overruled: dict[str, object] = {}
    """What was given for the keys that a lack of size has set aside."""

    @model_validator(mode="after")
    def _at_its_size(self) -> Self:
        """Scale the keys, so that no other code needs to know of `size_factor`."""
        if self.size_factor == self.applied_factor:
            return self
        if self.applied_factor == 0:
            raise ValueError(
                "size_factor: it was stored at a size of 0, which cannot be scaled; "
                "set size_factor on the scenario from which it was made"
            )
        if self.size_factor == 0:
            rating = {self.rating_key: 0.0} if self.rating_key else {}
            self._overrule(rating | {"applied_factor": 0.0})
            return self
        # It is checked as it was given first, so that a message has the user's own numbers.
        given = self.replace(size_factor=self.applied_factor)
        changes = given.scaled_keys(Scale(self.applied_factor, self.size_factor))
        changes |= {"size_factor": self.size_factor, "applied_factor": self.size_factor}
        scaled = given.replace(**changes)
        vars(self).update(vars(scaled))  # A validator cannot return another object to `__init__`.
        self.model_fields_set.update(changes)
        self._overruled = scaled._overruled
        return self

    def _overrule(self, values: Mapping[str, object]) -> None:
        """Set some keys while it is validated. A copy made by `replace` has the given ones back."""
        given = {key: getattr(self, key) for key in values.keys() & self.model_fields_set}
        self._overruled = given | self._overruled
        vars(self).update(values)

    def as_given(self) -> dict[str, object]:
        return super().as_given() | self._overruled

    def scaled(self, factor: float) -> Self:
        """A copy that is `factor` times as large as this one, with a `size_factor` to match."""
        if factor == 1:
            return self
        return self.replace(size_factor=self.size_factor * factor)

    def as_stated(self) -> Self:
        """A copy to write into a file: its keys are not yet multiplied by its `size_factor`."""
        is_stored_at_zero = self.as_given().get("applied_factor") == 0
        if self.size_factor == 1 or is_stored_at_zero:
            return self
        return self.replace(size_factor=1.0).model_copy(update={"size_factor": self.size_factor})

    @property
    def is_absent(self) -> bool:
        """Whether it has no size, and so is left out of its scenario."""
        return self.size_factor == 0
