"""Pictures that run the model anew in one cell: a response's distribution, failing samples, and convergence."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch

from betafield.analyses.evaluation import plain_samples
from betafield.models.runs import starts_programs
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.sampling.events import affordable
from betafield.reliability.sampling.failures import failing_samples
from betafield.tasks.stages import run_stage
from betafield.views.pictures.sheet import BLUE, GREY, INK, ORANGE, RED, Sheet, short, use_log_scale
from betafield.views.pictures.subject import NothingToDraw, Source, Subject

MOST_PAIRED = 3
#: An estimate is made again so many times, each with half the error of the one before.
_LOOKS = 4
_SAMPLERS = ("auto", "importance", "subset", "directional", "mc")


def can_be_run(source: Source) -> bool:
    """A picture starts no program, and plain samples know nothing of evidence."""
    study = source.study
    return bool(study and not starts_programs(study.model) and not study.assessment.needs_histories)


def has_sampler(source: Source) -> bool:
    return can_be_run(source) and bool(set(_SAMPLERS) & set(source.methods))


def _quick(subject: Subject) -> Problem:
    problem: Problem = subject.problem
    if problem.costly:
        raise NothingToDraw("The model is costly, and this picture takes thousands of runs.")
    if not problem.space.std.any():
        raise NothingToDraw("Nothing is random.")
    return problem


def _most(problem: Problem, blocks: float, least: int, most: int) -> int:
    return min(affordable(problem, blocks, least, most), 10**7 // problem.space.size)


def draw_distribution(sheet: Sheet, subject: Subject) -> None:
    problem, sheet.where = _quick(subject), subject.where()
    x = plain_samples(problem, subject.study.seed, _most(problem, 2, 1000, 100_000))
    margin = problem.margin(subject.check, x)
    name, values = next(iter(problem.measures(subject.check, x, margin).items()), ("margin", margin))
    shown, fails = np.isfinite(values), margin <= 0
    if not shown.any():
        raise NothingToDraw(f"The {name} has no finite value here.")
    body, tail = sheet.panels(2.5, 2, 2)
    bins = np.histogram_bin_edges(values[shown], 60, tuple(np.quantile(values[shown], [0.0005, 0.9995])))
    parts = [values[shown & ~fails], values[shown & fails]]
    shares = [np.full(len(part), 1 / len(values)) for part in parts]
    body.hist(parts, bins.tolist(), weights=shares, stacked=True, color=[BLUE, RED])
    rises = name == "displacement"  # toward failure
    ordered = np.sort(values[~np.isnan(values)])[:: -1 if rises else 1]
    ranks = np.unique(np.geomspace(1, len(ordered), 400).astype(int))
    tail.plot(ordered[ranks - 1], ranks / len(values), color=BLUE)
    use_log_scale(tail, "y", ranks / len(values))
    label = subject.source.labelled(name.replace("_", " "), "length" if rises else "")
    body.set(xlabel=label, ylabel="share of the samples")
    tail.set(xlabel=label, ylabel=f"probability of {'more' if rises else 'less'}")
    limits = _allowable(subject) if rises else values[shown] - margin[shown]
    for axes in (body, tail) if limits.size and np.ptp(limits) < 1e-9 else ():
        axes.axvline(limits[0], color=INK, linestyle="--", linewidth=0.9)
        sheet.key("limit", color=INK, linestyle="--", linewidth=0.9)
    sheet.key("safe", Patch(color=BLUE))
    sheet.key("failing", Patch(color=RED))
    sheet.note(f"{fails.sum():,} of {len(values):,} fresh plain samples fail.")
    sheet.note(f"{(~shown).sum():,} have no finite {name}, as after a collapse." * (not shown.all()))


def _allowable(subject: Subject) -> Any:
    """The allowable displacement if it is a number or a parameter, or else no value."""
    given = getattr(subject.study.limits[subject.cell["limit"]], "allowable", "")
    value = subject.study.parameters.get(str(given), given)
    return np.array([] if isinstance(value, str) else [value])


def draw_failures(sheet: Sheet, subject: Subject) -> None:
    problem, sheet.where, seed = _quick(subject), subject.where(), subject.study.seed
    count, space = _most(problem, 1 / 8, 200, 1500), problem.space
    failing, plain = failing_samples(problem, subject.check, seed, count), plain_samples(problem, seed, count)
    if not failing.size:
        raise NothingToDraw("No failing sample was found.")
    spread = np.where(space.std > 0, plain.std(axis=1), np.inf)
    moved = np.sqrt(np.mean((failing - np.median(plain, axis=1)[:, None]) ** 2, axis=1)) / spread
    rows = np.argsort(-moved, kind="stable")[: min(MOST_PAIRED, np.count_nonzero(space.std))]
    pairs = [(first, second) for at, first in enumerate(rows) for second in rows[at + 1 :]] or [(rows[0], None)]
    for axes, (first, second) in zip(sheet.panels(2.4, len(pairs), 3), pairs, strict=True):
        for x, colour in (plain, GREY), (failing, RED):
            if second is None:
                axes.hist(x[first], 40, density=True, color=colour, alpha=0.7)
            else:
                axes.plot(x[first], x[second], ".", color=colour, markersize=2, alpha=0.5, rasterized=True)
        names = [
            short(subject.source.labelled(space.names[row]), 2) if row is not None else "density"
            for row in (first, second)
        ]
        axes.set(xlabel=names[0], ylabel=names[1])
    sheet.key("all samples", color=GREY, marker=".", linestyle="none")
    sheet.key("samples given failure", color=RED, marker=".", linestyle="none")
    sheet.note("These variables differ most in failure. The failing samples come from subset simulation's chains.")


def draw_convergence(sheet: Sheet, subject: Subject) -> None:
    problem, sheet.where, limit = _quick(subject), subject.where(), subject.cell["limit"]
    (axes,), most = sheet.panels(2.8), affordable(problem, 8, 5000, 2_000_000)
    methods = [method for method in subject.source.methods if method in _SAMPLERS]
    for method, colour in zip(methods, (BLUE, ORANGE, RED, GREY, INK), strict=False):
        stored = subject.fields.sel(estimator=method)
        rows = [[stored[name].item() for name in ("evaluations", "pf", "pf_lower", "pf_upper")]]
        for options in _earlier(method, rows[0][0], subject.study.methods[method], most):
            study = subject.study.replace(methods={method: options})
            found = run_stage(study, 0, method, lambda: Pool(problem), {})[study.check_order.index(limit)].estimate
            rows += [[found.evaluations, found.pf, found.pf_lower, found.pf_upper]] * (found.evaluations < rows[0][0])
        spent, pf, lower, upper = np.array(sorted(row for row in rows if row[3] > 0)).reshape(-1, 4).T
        axes.fill_between(
            spent,
            np.where(lower > 0, lower, np.append(upper / 10, lower[lower > 0]).min(initial=1)),
            upper,
            color=colour,
            alpha=0.15,
            linewidth=0,
        )
        axes.plot(spent, np.where(pf > 0, pf, np.nan), ".-", color=colour)
        sheet.key(method, color=colour, marker=".")
    if not (heights := [np.asarray(path.vertices)[:, 1] for band in axes.collections for path in band.get_paths()]):
        raise NothingToDraw("No sampler has an estimate here.")
    use_log_scale(axes, "x", np.concatenate([line.get_xdata() for line in axes.lines]))
    axes.set(xlabel="evaluations", ylabel="failure probability")
    use_log_scale(axes, "y", np.concatenate(heights))
    sheet.note(
        "The last point is the stored result; the others are shorter runs with its seed. Bands are 95% intervals."
    )


def _earlier(method: str, evaluations: int, options: Any, most: int) -> list[dict[str, Any]]:
    if method == "mc":
        return [{"samples": max(1, min(evaluations // 4, most) // 4**look)} for look in range(_LOOKS + 1)]
    covs = [max(options.cov, 0.01) * 2**look for look in range(1, _LOOKS + 1)]
    return [{"cov": cov} for cov in covs if cov < 0.5]
