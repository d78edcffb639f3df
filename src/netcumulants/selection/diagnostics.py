"""What a run records about its PID besides the cumulants: purities, and the dE/dx and nσ histograms."""

from typing import Any

import numpy as np

from netcumulants.cumulants.compiled import Array
from netcumulants.selection.picking import Picker, true_family
from netcumulants.selection.tracks import TRUTH, Tracks
from netcumulants.species import HADRONS

# Stored sums hold the bin contents alone, so changing an axis needs a new version of their format.
DEDX, NSIGMA = "histogram dedx", "histogram nsigma"
_FAMILIES = (*HADRONS, "other")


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
        hist.axis.StrCategory(_FAMILIES, name="species", overflow=False),
        hist.axis.Regular(200, -10, 10, name="nsigma", label="nσ"),
    )


def pid_histograms(picker: Picker, tracks: Tracks) -> dict[str, Array]:
    """The contents for the charged tracks inside the cuts, before any simulated loss."""
    import hist

    index = np.flatnonzero(picker.passing(tracks, 0))
    species = true_family(tracks).take(index)
    nsigma = empty_histogram(NSIGMA)
    for family, values in picker.signals(tracks).tpc.items():
        by_species = hist.Hist(hist.axis.Integer(0, len(_FAMILIES), flow=False), nsigma.axes["nsigma"])
        nsigma.view()[HADRONS.index(family)] = by_species.fill(species, values.take(index)).values()
    contents = {NSIGMA: nsigma.values()}
    if picker.settings.detector.simulate or "dedx" in tracks.batch.tracks:
        rigidity = tracks.momentum.take(index) * np.sign(tracks.charge.take(index))
        contents[DEDX] = (
            empty_histogram(DEDX).fill(rigidity, tracks.dedx(picker.settings.detector).take(index)).values()
        )
    return contents


def purity_counts(picker: Picker, tracks: Tracks) -> Array:
    """For π, K and p: how many are inside the cuts, how many tracks PID takes for one, and how many rightly."""
    counts = np.zeros((len(HADRONS), 3))
    inside = picker.passing(tracks, TRUTH)
    by_truth = picker.settings.pid.method == "truth"
    for hypothesis, identified in picker.identified(tracks).items():
        true = inside & (true_family(tracks) == hypothesis)
        selected = identified & (true if by_truth else picker.passing(tracks, hypothesis))
        counts[hypothesis] = [np.count_nonzero(mask) for mask in (true, selected, selected & true)]
    return counts
