"""From all the sums of an analysis to its `Estimates`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from netcumulants.analysis.requests import check_requests
from netcumulants.config.quantities import Quantities
from netcumulants.config.schema import Config
from netcumulants.config.streams import NOMINAL, StreamKey
from netcumulants.estimation.cautions import collect_warnings
from netcumulants.estimation.estimates import ClassResult, Estimates, Purity, Quantity, StreamResult
from netcumulants.estimation.measurement import Measurement, difference, measure, with_draws
from netcumulants.estimation.systematics import by_source
from netcumulants.selection.variants import Variant, expand, partners, replica_counts
from netcumulants.species import HADRONS
from netcumulants.sums.state import BAD_RUN, FAILED_CUTS, NO_COLLISION, READ, Sums
from netcumulants.sums.tallies import purity_key


def _streams(
    sums: Sums, config: Config, variants: list[Variant], quantities: list[Quantities]
) -> dict[StreamKey, StreamResult]:
    owners = {
        variant.key(stage): (variant, own)
        for variant, own in zip(variants, quantities, strict=True)
        for stage in variant.stages
    }
    references = partners(variants)
    measured: dict[StreamKey, list[Measurement]] = {}
    for key, (_, own) in owners.items():
        # Percentiles of its own would jump by whole bins, which is no effect of the variation.
        shares_edges = key.variation != NOMINAL and config.systematics.edges == "nominal"
        classes = [found.result.centrality for found in measured[references[key]]] if shares_edges else None
        measured[key] = measure(sums.streams[key], config, own, classes)
    counts = replica_counts(variants)
    redrawn = measured | {
        key: [with_draws(found, sums.replicas[key], count, config, owners[key][1]) for found in measured[key]]
        for key, count in counts.items()
    }
    differences = {
        # A variation is drawn once, like the nominal result that it is compared with.
        key: list(map(difference, *((redrawn if key.variation == NOMINAL else measured)[k] for k in (key, other))))
        for key, other in references.items()
    }
    varied: dict[StreamKey, dict[str, list[StreamKey]]] = defaultdict(lambda: defaultdict(list))
    for key, (variant, _) in owners.items():
        if key.variation != NOMINAL:
            varied[references[key]][variant.source].append(key)

    def completed(key: StreamKey, place: int) -> ClassResult:
        shifts = {source: [differences[own][place] for own in keys] for source, keys in varied[key].items()}
        return replace(
            redrawn[key][place].result,
            difference=differences[key][place] if key in differences else None,
            sources=by_source(shifts, config.systematics),
        )

    def stream(key: StreamKey) -> StreamResult:
        classes, reference = [completed(key, place) for place in range(len(measured[key]))], references.get(key)
        replicas = max(counts.get(key, 1), counts.get(reference or key, 1)) if key.variation == NOMINAL else 1
        return StreamResult(key, owners[key][0], classes, reference, replicas)

    return {key: stream(key) for key in owners}


def _purities(sums: Sums, selections: Iterable[str]) -> Iterator[Purity]:
    for selection in selections:
        for family, (true, selected, right) in zip(HADRONS, sums.tallies.get(purity_key(selection), ()), strict=False):
            if true or selected:
                fractions = (right / whole if whole else math.nan for whole in (selected, true))
                yield Purity(selection, family, int(true), int(selected), *fractions)


def _event_counts(sums: Sums, first: StreamResult) -> dict[str, int]:
    counts = {key: sums.counts.get(key, 0) for key in (READ, NO_COLLISION, BAD_RUN, FAILED_CUTS)}
    used = sum(found.events for found in first.classes)
    return counts | {"outside the classes": sums.streams[first.key].events - used, "in the classes": used}


def evaluate(sums: Sums, config: Config) -> Estimates:
    variants = expand(config)
    quantities = check_requests(config, variants)
    streams = _streams(sums, config, variants, quantities)
    final = [stream for stream in streams.values() if stream.is_published]
    return Estimates(
        config=config,
        quantities=list(map(Quantity, quantities[0].names, quantities[0].factors)),
        streams=streams,
        event_counts=_event_counts(sums, final[0]),
        purities=list(_purities(sums, (stream.key.selection for stream in final))),
        tallies=sums.tallies,
        inputs=sums.inputs,
        skipped=sums.skipped,
        warnings=collect_warnings(sums, config, streams),
    )
