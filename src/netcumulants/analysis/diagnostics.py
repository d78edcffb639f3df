"""What a run records about its PID besides the cumulants: purities, and the dE/dx and nσ histograms."""

import numpy as np

from netcumulants.selection.picking import Picker
from netcumulants.selection.tracks import Tracks
from netcumulants.species import HADRONS, TRUTH, Hypothesis
from netcumulants.sums.tallies import DEDX, NSIGMA, TRUE_FAMILIES, empty_histogram
from netcumulants.support.arrays import Array


def pid_histograms(picker: Picker, tracks: Tracks) -> dict[str, Array]:
    """The contents for the charged tracks inside the cuts, before any simulated loss."""
    import hist

    index = np.flatnonzero(picker.passing(tracks, Hypothesis.PION))
    species = tracks.true_hypothesis.take(index)
    nsigma = empty_histogram(NSIGMA)
    for family, values in picker.signals(tracks).tpc.items():
        by_species = hist.Hist(hist.axis.Integer(0, len(TRUE_FAMILIES), flow=False), nsigma.axes["nsigma"])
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
    by_truth = picker.method.reads_truth
    for hypothesis, identified in picker.identified(tracks).items():
        true = inside & (tracks.true_hypothesis == hypothesis.value)
        selected = identified & (true if by_truth else picker.passing(tracks, hypothesis))
        counts[hypothesis] = [np.count_nonzero(mask) for mask in (true, selected, selected & true)]
    return counts
