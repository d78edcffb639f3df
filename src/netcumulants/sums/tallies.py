"""The names and axes of the histograms that the sums carry besides their streams."""

from typing import Any

from netcumulants.species import HADRONS

# Stored sums hold the bin contents alone, so changing an axis needs a new version of their format.
DEDX, NSIGMA = "histogram dedx", "histogram nsigma"
NSIGMA_BINS, NSIGMA_REACH = 200, 10.0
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
        hist.axis.Regular(NSIGMA_BINS, -NSIGMA_REACH, NSIGMA_REACH, name="nsigma", label="nσ"),
    )


# The checks. Each is of the first selection.
CHECKED = "checked"  # in `Sums.counts`: the events that they have seen
EVENT_FLOW, TRACK_FLOW = "events after ", "tracks after "  # these start keys of `Sums.counts`, in the order of the cuts
ACCEPTANCE = "histogram acceptance"  # with a bin for what lies outside, at each end of both axes
Y_BINS, Y_REACH, PT_BINS, PT_REACH = 160, 4.0, 60, 3.0
# In `Sums.keyed`. A distribution's key is the multiplicity bin × VALUE_RANGE + the value.
DISTRIBUTION, RUNS, VALUE_RANGE = "distribution of ", "runs", 2**32
# The columns of RUNS: Σ 1, m, m², t, t², m·t over the events, with t their tracks; and Σ pT, pT² over the tracks.
