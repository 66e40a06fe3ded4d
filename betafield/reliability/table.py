"""The methods by their names in a study. Each is imported only when a study names it."""

import pkgutil

from betafield.reliability.method import Method

METHODS = {
    "form": "betafield.reliability.first_order.options:Form",
    "sorm": "betafield.reliability.first_order.options:Sorm",
    "response_surface": "betafield.reliability.first_order.options:ResponseSurface",
    "system": "betafield.reliability.first_order.options:System",
    "mc": "betafield.reliability.sampling.options:MonteCarlo",
    "importance": "betafield.reliability.sampling.options:Importance",
    "subset": "betafield.reliability.sampling.options:Subset",
    "directional": "betafield.reliability.sampling.options:Directional",
    "auto": "betafield.reliability.sampling.options:Auto",
    "exact": "betafield.reliability.exact:Exact",
    "sobol": "betafield.reliability.sobol.options:Sobol",
    "active": "betafield.reliability.surrogate.options:Active",
}


def method_spec(name: str) -> type[Method]:
    """The options of the method called ``name``."""
    spec: type[Method] = pkgutil.resolve_name(METHODS[name])
    return spec
