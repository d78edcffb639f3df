"""The names and axes of the histograms that the sums carry besides their streams."""

from typing import Any

from netcumulants.species import HADRONS

# Stored sums hold the bin contents alone, so changing an axis needs a new version of their format.
DEDX, NSIGMA = "histogram dedx", "histogram nsigma"
TRUE_FAMILIES = (*HADRONS, "other")


def purity_key(selection: str) -> str:
    return f"purity {selection}"


def empty_histogram(name: str) -> Any:
    import hist  # slow to import, and only PID needs it

    if name == DEDX:
        return hist.Hist(
            hist.axis.Regular(400, -2, 2, name="rigidity", label="charge × momentum (GeV/c)"),
            hist.axis.Regular(240, 0.5, 12, transform=hist.axis.transform.log, name="dedx", label="dE/dx"),
        )
    return hist.Hist(
        hist.axis.StrCategory(HADRONS, name="hypothesis", overflow=False),
        hist.axis.StrCategory(TRUE_FAMILIES, name="species", overflow=False),
        hist.axis.Regular(200, -10, 10, name="nsigma", label="nσ"),
    )
