"""Whether a study may go on in the store of an earlier one."""

import json
import re
from collections.abc import Mapping
from typing import Any

from betafield.study.study import Study, deciding, targets_in

_DIGEST = re.compile(r"(python:[0-9a-f]{32})\+[0-9a-f]{32}")


def difference(study: Study, earlier: Mapping[str, Any], partial_digest: bool = False) -> tuple[str, list[str]]:
    """The first key in which ``study`` is another study ("" if none), and the methods that it only extends.

    With ``partial_digest``, a Python function is compared by the first part of its fingerprint alone.
    """
    ours, earlier = deciding(study.document), deciding(earlier)
    if partial_digest:
        ours, earlier = (json.loads(_DIGEST.sub(r"\1", json.dumps(document))) for document in (ours, earlier))
    for key in {**ours, **earlier}:
        # Compared as text, since the order of variables and members decides the samples.
        if key != "methods" and json.dumps(ours.get(key)) != json.dumps(earlier.get(key)):
            return key, []
    if list(study.methods) != list(earlier.get("methods", {})):
        return "methods", []
    extended = []
    for name, method in study.methods.items():
        now, then = ours["methods"][name], earlier["methods"][name]
        for option in {**now, **then}:
            if now.get(option) == then.get(option):
                continue
            if option not in method.extendable:
                return f"methods.{name}.{option}", []
            new, old = getattr(method, option), then.get(option, type(method).model_fields[option].default)
            if new is None or old is None or new < old:
                return f"methods.{name}.{option}", []
            extended.append(name)
    return "", list(dict.fromkeys(extended))


def judged_alike(study: Study, earlier: Mapping[str, Any]) -> bool:
    """Whether the confirming samples of an earlier study still answer what ``study`` asks."""
    return study.targets == targets_in(earlier) and study.confirm == earlier.get("confirm")
