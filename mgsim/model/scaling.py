"""The arithmetic of `size_factor`: numbers and series, taken from one size to another."""

from dataclasses import dataclass

from mgsim.model.calendar import Calendar, FirstDay, Laid, Origin, Traced


@dataclass(frozen=True)
class Scale:
    """A change of size, from `old` times the stated size to `new` times it."""

    old: float
    new: float

    def number(self, value: float) -> float:
        """An amount that is in proportion to the size."""
        return self._stated(value) * self.new

    def inverse(self, value: float) -> float:
        """An amount that is in inverse proportion to the size."""
        return _as_typed(value * self.old) / self.new if self.old != 1 else value / self.new

    def _stated(self, value: float) -> float:
        """The amount at the stated size. A typed number comes back exactly as it was typed."""
        if self.old == 1:
            return value
        quotient = value / self.old
        typed = _as_typed(quotient)
        return typed if typed * self.old == value else quotient

    def amounts(self, value: object) -> object:
        """A number, a series or a table of such amounts. A series keeps its stamps."""
        if isinstance(value, Traced):
            return Traced.of(self._origin(value.origin), map(self.number, value), value.calendar)
        if isinstance(value, tuple):
            if self.old == 1 and set(map(type, value)) == {float}:  # A fit's long series.
                return tuple([entry * self.new for entry in value])
            return tuple(self.amounts(entry) for entry in value)
        if isinstance(value, float | int):
            return self.number(value)
        raise TypeError(f"cannot scale a {type(value).__name__}")

    def _origin(self, origin: Origin) -> Origin:
        factor = self.number(origin.factor if isinstance(origin, ScaledOrigin) else 1.0)
        if factor == 1:
            return unscaled_origin(origin)
        return ScaledOrigin(unscaled_origin(origin), factor)


def _as_typed(value: float) -> float:
    """Without the rounding error of a division, which lies beyond the 15th digit."""
    return float(f"{value:.15g}")


@dataclass(frozen=True, eq=False)
class ScaledOrigin:
    """The origin of a series that is `factor` times another, on whichever days it is laid."""

    unscaled: Origin
    factor: float

    @property
    def label(self) -> str:
        return self.unscaled.label

    @property
    def step_s(self) -> int:
        return self.unscaled.step_s

    def first_days(self, timezone: str | None) -> list[FirstDay]:
        return self.unscaled.first_days(timezone)

    def laid(self, calendar: Calendar, key: str) -> Laid:
        laid = self.unscaled.laid(calendar, key)
        return Laid(laid.values * self.factor, laid.notes)


def unscaled_origin(origin: Origin) -> Origin:
    """The table or the weather behind an `origin`, whether or not that has been scaled."""
    return origin.unscaled if isinstance(origin, ScaledOrigin) else origin
