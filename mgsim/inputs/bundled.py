"""The scenarios and equipment that ship with mgsim."""

from pathlib import Path
from typing import Literal

Kind = Literal["scenarios", "scenarios/sweeps", "components"]

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_folder(kind: Kind) -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    installed = _PACKAGE / "bundled" / kind
    return installed if installed.is_dir() else _PACKAGE.parent / kind


def bundled(kind: Kind) -> dict[str, Path]:
    """The bundled files of one `kind`, by name and in the order of their names."""
    paths = sorted(bundled_folder(kind).glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}
