"""What a config leaves to be worked out: the variables and the order that its formulas and corrections need."""

from contextlib import suppress
from typing import Any

from netcumulants.config.basis import Basis
from netcumulants.config.schema import Config
from netcumulants.config.variables import BUILT_IN
from netcumulants.cumulants.ratios import TERM, expanded, parse_factors
from netcumulants.errors import ConfigError


def completed_cumulants(config: Config) -> dict[str, Any]:
    """The keys of ``[cumulants]`` to change. A fault is left for the checks that can name it."""
    settings, changes = config.cumulants, dict[str, Any]()
    variables, known = list(settings.variables), {*BUILT_IN, *config.variables}

    def spans(names: list[str], name: str) -> bool:
        return Basis(names, config.variables, config.acceptance).spans(name)

    with suppress(ValueError, ConfigError):
        texts = " ".join(expanded(text, variables) for text in settings.formulas.values())
        terms = [(match[1], parse_factors(match[2])) for match in TERM.finditer(texts)]
        named = list(dict.fromkeys(name for _, powers in terms for name in powers))
        if "variables" not in settings.model_fields_set and not all(spans(variables, name) for name in named):
            variables = []
            for name in named:
                variables += [name] * (not variables or not spans(variables, name))
        order = max((sum(powers.values()) for kind, powers in terms if kind != "skellam"), default=0)
        if settings.quantities and "order" not in settings.model_fields_set and order > settings.order:
            changes["order"] = order
        for name in config.values_of("corrections.volume.reference"):
            variables += [name] * (isinstance(name, str) and name in known and not spans(variables, name))
    return changes | ({"variables": variables} if variables != settings.variables else {})
