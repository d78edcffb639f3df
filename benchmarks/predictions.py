"""What the formulas predict for the built-in generator."""

import pandas as pd

import netcumulants as nc
from netcumulants.simulation.generator import accepted_fraction, sources

CODES = {"pion": 211, "kaon": 321, "proton": 2212}


def _accepted_sums(weight):
    """For each PDG code, Σ over the pT bins of P(in the bin and in |η| < 0.5) · weight(charge, ε, ε′).

    ε′ is the averaged efficiency.
    """
    table = pd.read_csv(nc.shipped("data/efficiency.csv"))
    averaged = table[table.species == "charged"].set_index(["charge", "pt_low"]).efficiency
    sums = {}
    for row in table[table.species.isin(list(CODES))].itertuples():
        pdg = row.charge * CODES[row.species]
        chance = accepted_fraction(pdg, (row.pt_low, row.pt_high), eta=(-0.5, 0.5))
        sums[pdg] = sums.get(pdg, 0) + chance * weight(row.charge, row.efficiency, averaged[row.charge, row.pt_low])
    return sums


def exclusive_overshoot(code):
    """Per participant, by how much eq:mix2_corr exceeds the true covariance of Q and a net number.

    A hadron of the net number meets itself in Q with the weight 1/ε′ in the place of 1. Its partner in a
    pair enters Q with ε/ε′ in the place of 1.
    """
    inside = _accepted_sums(lambda charge, own, mean: charge)
    alone = _accepted_sums(lambda charge, own, mean: 1 / mean - 1)
    as_partner = _accepted_sums(lambda charge, own, mean: charge * (own / mean - 1))
    return sum(
        rate * (alone[own] + inside[own] * sum(as_partner[other] for other in emitted if other != own))
        for emitted, rate in sources().items()
        for own in emitted
        if abs(own) == code
    )


def two_step_kaon_bias():
    """Per participant, the bias of c[k^2] when kaons are tracked with ε but corrected with ε′."""

    def variance(kept):
        singles = sum(rate * kept[own] for emitted, rate in sources().items() for own in emitted if abs(own) == 321)
        return singles - 2 * sources()[321, -321] * kept[321] * kept[-321]

    return variance(_accepted_sums(lambda charge, own, mean: own / mean)) - variance(_accepted_sums(lambda *_: 1))
