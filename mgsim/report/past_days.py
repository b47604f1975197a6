"""In words: the measured days that a replication is made of."""

from collections.abc import Sequence
from datetime import date, timedelta


def made_of(measured_days: Sequence[date]) -> str:
    """A sentence that names them in order, with each unbroken stretch as its first and last."""
    stretches: list[list[date]] = []
    for day in measured_days:
        if stretches and day == stretches[-1][-1] + timedelta(days=1):
            stretches[-1].append(day)
        else:
            stretches.append([day])
    spans = [f"{days[0]} to {days[-1]}" if len(days) > 1 else str(days[0]) for days in stretches]
    return f"It is made of the measured days {', '.join(spans)}."
