"""Acceptance, centrality, PID and efficiency: from events to weighted tracks."""

from netcumulants.selection.centrality import multiplicity
from netcumulants.selection.pid import nsigma, nsigma_masks, rejection_masks, resolve_overlaps, tof_nsigma
from netcumulants.selection.stages import acceptance_mask, simulate_losses, simulate_signals, track_efficiency
from netcumulants.selection.variables import track_charges

__all__ = [
    "acceptance_mask",
    "multiplicity",
    "nsigma",
    "nsigma_masks",
    "rejection_masks",
    "resolve_overlaps",
    "simulate_losses",
    "simulate_signals",
    "tof_nsigma",
    "track_charges",
    "track_efficiency",
]
