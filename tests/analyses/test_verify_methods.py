"""``verify`` reaches every model and method, and each of its comparisons can disagree."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy.special import ndtr

import betafield
from betafield.analyses import subjects, verify
from betafield.analyses.agreement import Outcome
from betafield.analyses.pairing import Pairing
from betafield.analyses.sobol_check import judge_indices
from betafield.models.table import MODELS
from betafield.reliability.results import Estimate, Status
from betafield.reliability.table import METHODS, method_spec
from betafield.study.examples import suite
from betafield.tasks.job import Job
from betafield.tasks.plain_indices import Index, plain_indices
from tests.command.solvers import coupled, logged, needs_a_shell
from tests.support import r_minus_s


def test_the_packaged_suite_judges_every_model_method_and_feature():
    studies = list(suite().values())
    assert {study.model.type for study in studies} == set(MODELS)
    # Those that need no program, since a user may lack it.
    unasked = [study for study in studies if study.model.type != "command"]
    assert {name for study in unasked for name in study.methods} | {"system"} == set(METHODS)
    assert all(set(study.methods) <= set(Pairing.of(study).methods) for study in studies)
    text = "".join(json.dumps(study.document) for study in unasked)
    features = ["second_order", "rx", "copulas", "discrete", "data", "field", "noncircular", "step", "evidence"]
    assert [word for word in [*features, "cumulative", "vary", "parallel"] if f'"{word}"' not in text] == []


def plant(monkeypatch, method, check, fault):
    """Let ``method`` give ``fault(estimate)`` for one check. The search behind ``system`` stays sound."""
    sound = method_spec(method).estimate

    def estimate(self, *given):
        is_ours = method == "form" and self.modes_within
        return [fault(one) if at == check and not is_ours else one for at, one in enumerate(sound(self, *given))]

    monkeypatch.setattr(method_spec(method), "estimate", estimate)


def safer(one):
    """0.25 more in beta, with all else to match."""
    share = ndtr(-one.beta - 0.25) / one.pf
    scaled = {name: getattr(one, name) * share for name in ("pf", "pf_std", "pf_lower", "pf_upper")}
    return replace(one, beta=one.beta + 0.25, failures=round(one.failures * share), **scaled)


def shifted(name):
    def fault(one):
        field = one.fields[name]
        return replace(one, fields={**one.fields, name: replace(field, values=0.7 * field.values)})

    return fault


@pytest.mark.slow
def test_a_fault_in_any_method_makes_its_cell_disagree(client, monkeypatch):
    methods = {name: {} for name in METHODS if name != "exact"} | {"subset": {"cov": 0.03}}
    faults = [(name, safer) for name in methods]
    faults += [("sobol", shifted(name)) for name in ("sobol_first", "sobol_failure_total")]
    for check, (method, fault) in enumerate(faults):
        plant(monkeypatch, method, check, fault)
    limits = {f"g{at}": {"type": "margin", "margin": f"R - S - {0.5 + at / 100}"} for at in range(len(faults) + 1)}
    found = betafield.verify(betafield.Study(**r_minus_s(methods=methods, limits=limits)), client=client)
    assert found.outcome.values.tolist() == ["disagrees"] * len(faults) + ["agrees"]
    *notes, sound = found.note.values
    assert [name for (name, _), note in zip(faults, notes, strict=True) if not note.startswith(name)] == [
        "system",
        "mc",
    ]
    assert sound == "agreeing too: " + ", ".join(name for name in methods if name not in ("system", "mc"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["subset", "importance"])
def test_discrete_variables_and_evidence_have_references_of_their_own(client, monkeypatch, method):
    steps = {"dist": "discrete", "values": [1, 2.5], "probabilities": [0.5, 0.5]}
    entries = r_minus_s(methods=["mc", method])
    if method == "subset":
        entries["variables"]["S"] = steps
    else:
        entries["evidence"] = {"proof": {"holds": "R > 2.5"}}
    assert betafield.verify(betafield.Study(**entries), client=client).outcome.item() == "agrees"
    plant(monkeypatch, method, 0, safer)
    sound = method_spec(method).assess
    monkeypatch.setattr(
        method_spec(method), "assess", lambda *given: [f._replace(estimate=safer(f.estimate)) for f in sound(*given)]
    )
    assert betafield.verify(betafield.Study(**entries), client=client).outcome.item() == "disagrees"


def test_plain_indices_are_those_of_a_product_in_closed_form():
    """R S has the variance 1 + 25 + 4, of which R alone explains 4 and S alone 25."""
    study = betafield.Study(**r_minus_s(limits={"g": {"type": "margin", "margin": "R * S - 5"}}, methods=["sobol"]))
    ((found,),) = plain_indices(Job.of(study), [0])
    for order, name, share in [("first", "R", 4), ("first", "S", 25), ("total", "R", 5), ("total", "S", 26)]:
        value, error = found[Index("sobol", order, name, False)]
        assert abs(value - share / 30) < 4 * error < 0.01


@pytest.mark.parametrize(
    ("first", "total", "fault"),
    [
        ([0.3, 0.6], [0.4, 0.7], ""),
        ([0.3, 0.6], [0.2, 0.7], "more than its total"),
        ([0.5, 0.6], [0.5, 0.7], "adds up"),
        ([-0.1, 0.6], [0.4, 0.7], "no share"),
    ],
)
def test_identities_can_refute_indices_but_not_bear_them_out(first, total, fault):
    found = {
        Index("sobol", order, name, False): (value, 0.002)
        for order, values in (("first", first), ("total", total))
        for name, value in zip("ab", values, strict=True)
    }
    outcome, note = judge_indices(found, {}, 1e-5)
    assert (outcome, fault in note) == (Outcome.DISAGREES if fault else Outcome.INCONCLUSIVE, True)


def packaged(monkeypatch, **studies):
    monkeypatch.setattr(subjects, "suite", lambda: {name: betafield.Study(**one) for name, one in studies.items()})


@pytest.mark.slow
def test_a_method_that_declines_leaves_only_a_packaged_example_inconclusive(client, monkeypatch):
    entries = r_minus_s(methods=["mc", "sorm"])
    plant(monkeypatch, "sorm", 0, lambda _: Estimate(status=Status.NOT_CONVERGED))
    packaged(monkeypatch, ours=entries)
    own = betafield.verify(betafield.Study(**entries), client=client)
    assert (own.outcome.item(), own.note.item()) == ("agrees", "left open: sorm")
    assert betafield.verify(client=client).outcome.item() == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "outcome"), [(1, "agrees"), (0.9, "disagrees")])
def test_a_packaged_design_must_land_on_its_target(client, monkeypatch, factor, outcome):
    packaged(monkeypatch, sized=r_minus_s(target_beta=2, design={"vary": {"k": [0.5, 2]}, "minimise": "k"}))

    def design(study, **options):
        found = betafield.design(study, **options)
        return replace(found, study=found.study.with_parameters(k=factor * found.parameters["k"]))

    monkeypatch.setattr(verify, "design", design)
    found = betafield.verify(client=client)
    assert found.limit.values.tolist() == ["g", "g", "design"]
    assert found.outcome.values.tolist() == ["agrees", "agrees", outcome]


@pytest.mark.slow
@needs_a_shell
def test_a_packaged_program_needs_leave_and_is_reported_if_skipped(command, monkeypatch, tmp_path):
    log = tmp_path / "log"
    packaged(monkeypatch, plain=r_minus_s(), script=coupled(log), absent=coupled(log, model={"run": ["no-solver"]}))
    code, table, _ = command("verify", "--junit", "v.xml")
    assert (code, table.count("SKIPPED: it starts a program"), logged(log)) == (0, 2, [])
    assert ElementTree.parse("v.xml").getroot().attrib.items() >= {"tests": "3", "skipped": "2"}.items()
    assert command("verify", "--allow-commands", "--json", "v.json")[0] == 0
    found = json.loads(Path("v.json").read_text())
    assert [(row["subject"], row["sampler"]) for row in found["comparisons"]] == [("plain", "mc"), ("script", "active")]
    assert (list(found["skipped"]), "no-solver" in found["skipped"]["absent"]) == (["absent"], True)
