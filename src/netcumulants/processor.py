"""A coffea processor. It needs the extra ``coffea``."""

from typing import Any

from coffea.processor import ProcessorABC

from netcumulants.analysis import Analysis
from netcumulants.config.loading import ConfigLike
from netcumulants.io.reading import probe
from netcumulants.skim import check_skim
from netcumulants.sums import Sums

__all__ = ["CumulantProcessor"]


class CumulantProcessor(ProcessorABC):  # type: ignore[misc]
    """Gives ``{dataset: Sums}`` under coffea's ``Runner``, with ``schema=BaseSchema``.

    It reads each chunk's entries with the package's own reader, so every layout, time steps and the
    simulated losses behave as in `netcumulants.run`.
    """

    def __init__(self, config: ConfigLike) -> None:
        self._analysis = Analysis(config)

    def process(self, events: Any) -> dict[str, Sums]:
        analysis, chunk = self._analysis, events.metadata
        settings = analysis.config.input.model_copy(update={"tree": chunk["treename"].strip("/").partition(";")[0]})
        source, sums = probe(chunk["filename"], settings), analysis.empty()
        check_skim(analysis, source)
        analysis._read(sums, source, chunk["entrystart"], chunk["entrystop"])
        return {chunk["dataset"]: sums}

    def postprocess(self, accumulator: Any) -> Any:
        return accumulator
