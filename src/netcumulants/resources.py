"""The configs and data files that ship with the package."""

from pathlib import Path


def shipped(name: str) -> Path:
    """The path of a shipped file, such as ``"configs/paper.toml"`` or ``"data/efficiency.csv"``."""
    package = Path(__file__).parent
    checkout = package.parent.parent
    # A wheel carries the folders inside the package; an editable install uses the checkout's.
    return package / name if (package / name).exists() else checkout / name
