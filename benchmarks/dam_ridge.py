"""What a calibration's uncertainty does to the packaged dam's P_f, and how far a boulder survey narrows it.

The cell is the flow after one more, with rows 2 to 4 repaired. Each boulder survey finds 0.9 +- 0.2 m. Sites are drawn
from the lasting variables, and each gets a Monte Carlo run of its own. Their mean is the P_f that a study reports.
"""

from typing import Any

import numpy as np

import betafield
from benchmarks.harness import table
from betafield.arrays import Floats
from betafield.models.check_dam.calibration.lasting import lasting_flow
from betafield.models.check_dam.calibration.posterior import draw_flows
from betafield.study.examples import example
from betafield.study.files.document import read_document
from betafield.study.survey import load_survey

SITES, HISTORIES = 400, 2000


def by_site(flow: dict[str, Any]) -> Floats:
    study = betafield.load(example("dented_dam")).with_parameters(repeat_flows=1, repaired="rows_2_4")
    model = study.document["model"]
    problem = study.replace(model=model | {"damage": model["damage"] | flow}).problem()
    rng, space, found = np.random.default_rng(1), problem.space, []
    lasting = [space.row[name] for name in flow["lasting"]]
    for _ in range(SITES):
        u = rng.normal(size=(space.size, HISTORIES))
        u[lasting] = u[lasting, :1]
        found.append(problem.classify(0, space.to_physical(u))[0].mean())
    return np.array(found)


def main() -> None:
    document, rows = read_document(example("dented_dam_survey")), []
    for count in (0, 10, 30, 100):
        known = {"boulder_diameter": {"mean": 0.9, "std": 0.2, "count": count}} if count else {}
        survey = load_survey({**document, "known": known})
        pf = by_site(dict(lasting_flow(survey.evidence, draw_flows(survey.evidence, survey.measured))))
        rows.append((count, float(pf.mean()), *np.quantile(pf, [0.05, 0.95]).tolist()))
    table(f"P_f of {SITES} sites that fit the survey", ("boulders measured", "mean", "5%", "95%"), rows)


if __name__ == "__main__":
    main()
