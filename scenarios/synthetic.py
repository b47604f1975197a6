"""What the scripts that write synthetic histories share."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def scores(rng: np.random.Generator, size: int, *half_lives_h: float) -> np.ndarray:
    """Standard normal, from equal parts that each fade with a half-life."""
    kept = 0.5 ** (1 / np.array(half_lives_h))
    parts = [lfilter([np.sqrt(1 - k**2)], [1, -k], rng.standard_normal(size)) for k in kept]
    return np.sum(parts, axis=0) / np.sqrt(len(parts))


def sun_height(latitude: float, winter: np.ndarray, hour: np.ndarray) -> np.ndarray:
    """The sine of its elevation in the middle of an hour. `winter` is 1 at midwinter."""
    declination, angle = np.radians(-23.44) * winter, np.pi * (hour - 11.5) / 12
    height = np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.cos(angle)
    return height.clip(0)


def write(site: str, history: pd.DataFrame, seed: int) -> None:
    table = history.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    title = f"# Synthetic power from make_{site}_history.py with seed {seed}. Not measured.\n"
    Path(__file__).with_name(f"{site}-synthetic.csv").write_text(title + table, newline="\n")
