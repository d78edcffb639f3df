"""Write the efficiency files that match the losses of `netcumulants simulate --detector`."""

from itertools import pairwise
from pathlib import Path

import hist
import numpy as np
import uproot

from netcumulants.simulation.reconstruction import PT_EDGES, tof_efficiency, tpc_efficiency
from netcumulants.species import standard_species

HERE = Path(__file__).parent


def main() -> None:
    tpc, species = tpc_efficiency(), standard_species()
    histograms = {}
    for kind, multiplicity, vz, y in np.ndindex(tpc.shape[:-1]):
        histogram = hist.Hist(hist.axis.Variable(PT_EDGES, name="pt"))
        histogram[...] = tpc[kind, multiplicity, vz, y]
        charge = "plus" if species[kind].charge > 0 else "minus"
        histograms[f"tpc_{species[kind].family}_{charge}_mult{multiplicity}_vz{vz}_y{y}"] = histogram
    with uproot.recreate(HERE / "tpc_efficiency.root") as file:
        file.update(histograms)

    lines = ["species,charge,pt_low,pt_high,efficiency"]
    for kind, values in zip(species, tof_efficiency(), strict=False):
        bins = zip(pairwise(PT_EDGES), values, strict=True)
        lines += [f"{kind.family},{kind.charge},{low},{high},{value}" for (low, high), value in bins]
    (HERE / "tof_efficiency.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
