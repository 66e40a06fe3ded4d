"""The models by their ``type``. Each is imported only when a study names it."""

import pkgutil

from betafield.models.spec import ModelSpec

MODELS = {
    "truss": "betafield.models.truss.spec:TrussSpec",
    "frame": "betafield.models.frame.spec:FrameSpec",
    "beam": "betafield.models.beam.spec:BeamSpec",
    "slope": "betafield.models.slope.spec:SlopeSpec",
    "check_dam": "betafield.models.check_dam.spec:CheckDamSpec",
    "expression": "betafield.models.expression:ExpressionSpec",
    "function": "betafield.models.function:FunctionSpec",
    "command": "betafield.models.command.spec:CommandSpec",
}


def model_spec(name: str) -> type[ModelSpec]:
    """The schema of the model called ``name``."""
    spec: type[ModelSpec] = pkgutil.resolve_name(MODELS[name])
    return spec
