"""The configs and data files that ship with the package."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Find a config or data file that ships with the package.

    Parameters
    ----------
    name
        Such as ``"configs/paper.toml"`` or ``"data/efficiency.csv"``.

    Returns
    -------
    Its path.

    Examples
    --------
    >>> nc.shipped("configs/paper.toml").exists()
    True
    """
    package = Path(__file__).parent.parent
    checkout = package.parent.parent
    # A wheel carries the folders inside the package; an editable install uses the checkout's.
    return package / name if (package / name).exists() else checkout / name
