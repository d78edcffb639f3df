"""Expanding selections, scans and variations into the settings of each analysis in a pass."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netcumulants.config.loading import normalise, plain
from netcumulants.config.overrides import overridden
from netcumulants.config.schema import Config, Scan, nested
from netcumulants.config.settings import Settings
from netcumulants.config.streams import CORRECTED, EXCLUSIVE, MEASURED, NOMINAL, TRUE, StreamKey, final_stage
from netcumulants.errors import ConfigError
from netcumulants.selection.pid.methods import pid_method
from netcumulants.support.limits import MAX_VARIANTS

DEFAULT_SELECTION = "default"


@dataclass(frozen=True)
class Variant:
    """One way to pick and weight particles."""

    selection: str
    settings: Settings
    baseline: str | None = None
    scanned: str | None = None  # the selection that this is a scan point of
    scan: str | None = None
    scan_value: Any = None
    variation: str = NOMINAL
    source: str = ""
    label: str = ""  # what legends say of it
    shares_sums: bool = False  # a variation of the corrections alone, which needs no pass over the events

    @property
    def stages(self) -> tuple[str, ...]:
        stages = (*self.summed_stages, *self.settings.corrections.stages)
        return stages if self.variation == NOMINAL else stages[-1:]

    @property
    def summed_stages(self) -> tuple[str, ...]:
        efficiency, pid = self.settings.efficiency, self.settings.pid
        unfolds = pid_method(pid).unfolds
        present = {
            TRUE: efficiency.simulate,
            MEASURED: not unfolds,
            CORRECTED: (efficiency.given or unfolds or pid.correct) and efficiency.correction != "exclusive",
            EXCLUSIVE: efficiency.correction != "inclusive",
        }
        stages = tuple(stage for stage, wanted in present.items() if wanted)
        return stages if self.variation == NOMINAL else (final_stage(stages),)

    @property
    def where(self) -> str:
        """The table of the config that made it."""
        if self.variation != NOMINAL:
            return f"variations.{self.variation}"
        return f"scans.{self.scan}" if self.scan else f"selections.{self.selection}"

    def replicas(self, stage: str) -> int:
        """How many times a stage is drawn."""
        efficiency, detector, method = self.settings.efficiency, self.settings.detector, pid_method(self.settings.pid)
        has_losses = efficiency.simulate and stage != TRUE
        has_signals = detector.simulate and method.uses_signals and not (stage == TRUE and method.needs_response)
        counts = {efficiency.replicas if has_losses else 1, detector.replicas if has_signals else 1} - {1}
        if len(counts) > 1:
            raise ConfigError(
                f"{self.where}: efficiency.replicas and detector.replicas must be equal, or one must be 1"
            )
        return counts.pop() if counts and self.variation == NOMINAL else 1

    def redrawn(self, number: int) -> "Variant":
        """With `number` added to the seed of each table that has replicas."""
        tables = {name: getattr(self.settings, name) for name in ("efficiency", "detector")}
        moved = {
            n: table.model_copy(update={"seed": table.seed + number})
            for n, table in tables.items()
            if table.replicas > 1
        }
        return replace(self, settings=self.settings.model_copy(update=moved))

    def key(self, stage: str) -> StreamKey:
        return StreamKey(self.selection, self.variation, stage)

    def sums_key(self, stage: str) -> StreamKey:
        """The stream that a stage is made from."""
        summed = stage if stage in self.summed_stages else final_stage(self.summed_stages)
        return StreamKey(self.selection, NOMINAL if self.shares_sums else self.variation, summed)


def _overridden(base: Settings, override: Mapping[str, Any], where: str) -> Settings:
    settings = overridden(base, override, where)
    if fault := next(pid_method(settings.pid).faults(settings.efficiency), None):
        raise ConfigError(f"{where}: pid: {fault}")
    return settings


def _scan_label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "..".join(map(_scan_label, value))
    return f"{value:.12g}" if isinstance(value, float) else Path(value).name if isinstance(value, str) else str(value)


def _scan_labels(scan: Scan) -> list[str]:
    """Python objects go by their places, since stored sums keep only a description of them."""
    labels = [_scan_label(plain(value)) for value in scan.values]
    return [f"#{place}" if "<Python object " in label else label for place, label in enumerate(labels, 1)]


def _scan_points(config: Config, selections: Mapping[str, Variant]) -> list[Variant]:
    points = []
    for name, scan in config.scans.items():
        for selection in scan.selections or selections:
            if selection not in selections:
                raise ConfigError(f"scans.{name}: there is no selection {selection!r}")
            for value, shown in zip(scan.values, _scan_labels(scan), strict=True):
                override, base = nested(scan.key, value), selections[selection]
                settings = _overridden(base.settings, normalise(Settings, override, Path()), f"scans.{name}")
                label = f"{selection}@{name}={shown}"
                baseline = base.baseline
                if baseline in (scan.selections or selections):
                    baseline = f"{baseline}@{name}={shown}"
                elif scan.changes_the_truth:
                    baseline = None
                points.append(Variant(label, settings, baseline, selection, name, value, label=base.label))
    return points


def expand(config: Config) -> list[Variant]:
    """Every selection and scan point, each followed by its variations."""
    selections = {}
    for name, table in (config.selections or {DEFAULT_SELECTION: {}}).items():
        override = dict(table)
        baseline = override.pop("baseline", None)
        label = str(override.pop("label", ""))
        if baseline is not None and (baseline == name or str(baseline) not in config.selections):
            raise ConfigError(f"selections.{name}: the baseline {baseline!r} is not another selection")
        selections[name] = Variant(name, _overridden(config, override, f"selections.{name}"), baseline, label=label)
    size = len(selections) * (1 + len(config.variations)) + sum(
        len(scan.values) * len(scan.selections or selections) * (1 + len(config.variations) * scan.variations)
        for scan in config.scans.values()
    )
    if size > MAX_VARIANTS:
        raise ConfigError(f"selections, scans and variations multiply to more than the limit of {MAX_VARIANTS}")

    variants: list[Variant] = []
    for nominal in [*selections.values(), *_scan_points(config, selections)]:
        if any(nominal.selection == earlier.selection for earlier in variants):
            raise ConfigError(f"the selection {nominal.selection!r} appears twice")
        variants.append(nominal)
        varied = nominal.scan is None or config.scans[nominal.scan].variations
        for name, table in config.variations.items() if varied else ():
            override = dict(table)
            source = str(override.pop("source", name))
            if not override:
                raise ConfigError(f"variations.{name} changes nothing")
            settings = _overridden(nominal.settings, override, f"variations.{name}")
            variants.append(
                Variant(
                    nominal.selection,
                    settings,
                    variation=name,
                    source=source,
                    shares_sums=set(override) == {"corrections"},
                )
            )
            if variants[-1].stages + variants[-1].summed_stages != tuple(
                map(final_stage, (nominal.stages, nominal.summed_stages))
            ):
                raise ConfigError(f"variations.{name} changes which stages {nominal.selection!r} has")
    return variants


def references(variants: list[Variant]) -> dict[StreamKey, StreamKey]:
    """What each stream is compared with.

    A variation goes with its nominal result. A selection goes with the true stage of its baseline or of
    itself, or else with the final stage of its baseline.
    """
    nominal = {variant.selection: variant for variant in variants if variant.variation == NOMINAL}
    pairs = {}
    for variant in variants:
        reference = nominal[variant.baseline or variant.selection]
        for stage in {final_stage(variant.stages), EXCLUSIVE} & set(variant.stages):
            if variant.variation != NOMINAL:
                pairs[variant.key(stage)] = reference.key(stage)
            elif TRUE in reference.stages:
                pairs[variant.key(stage)] = reference.key(TRUE)
            elif variant.baseline:
                pairs[variant.key(stage)] = reference.key(final_stage(reference.stages))
    return pairs


def partners(variants: list[Variant]) -> dict[StreamKey, StreamKey]:
    """The same for the sums. The two share events, so their cross sums are kept."""
    sums = {variant.key(stage): variant.sums_key(stage) for variant in variants for stage in variant.stages}
    return {sums[key]: sums[other] for key, other in references(variants).items() if sums[key] != sums[other]}


def replica_counts(variants: list[Variant]) -> dict[StreamKey, int]:
    """The streams that are drawn many times, because they or their references are in a closure test."""
    nominal = {variant.selection: variant for variant in variants if variant.variation == NOMINAL}
    counts: dict[StreamKey, int] = {}
    for pair in partners(variants).items():
        if pair[0].variation == NOMINAL:
            drawn = {key: count for key in pair if (count := nominal[key.selection].replicas(key.stage)) > 1}
            if len(set(drawn.values())) > 1:
                raise ConfigError(f"{pair[0].selection} and its baseline must have the same number of replicas")
            counts |= drawn
    return counts
