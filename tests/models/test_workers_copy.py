"""Worker processes import a user's modules afresh, so a setting changed at run time must not be lost in silence."""

import functools
import importlib

import pytest
from distributed import Client

import betafield
from betafield.cluster.embedded import embedded_cluster
from tests.support import exact_beta, r_minus_s

pytestmark = pytest.mark.slow

MODULE = """
FACTOR = 1.0

def by_global(R, S):
    return FACTOR * R - S

def by_import(R, S):
    import settings_of_a_user
    return settings_of_a_user.FACTOR * R - S

def by_argument(R, S, factor):
    return factor * R - S
"""


def test_a_setting_that_the_workers_lack_is_refused(tmp_path, monkeypatch, caplog):
    (tmp_path / "settings_of_a_user.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    module = importlib.import_module("settings_of_a_user")
    with embedded_cluster(1, 1, processes=True) as address, Client(address, set_as_default=False) as client:

        def beta(function):
            model = {"type": "function", "function": function}
            study = betafield.Study(**r_minus_s(model=model, limits={"g": {"type": "margin"}}, methods=["form"]))
            return betafield.run(study, client=client).beta.item()

        assert beta(module.by_global) == beta(module.by_import) == pytest.approx(exact_beta(1))
        assert beta(lambda R, S: 2 * R - S) == pytest.approx(exact_beta(2))
        assert "another state" not in caplog.text
        module.FACTOR = 0.5
        for function in (module.by_global, module.by_import):
            with pytest.raises(betafield.ClusterError, match="other values on the workers"):
                beta(function)
        assert beta(functools.partial(module.by_argument, factor=0.5)) == pytest.approx(exact_beta(0.5))
