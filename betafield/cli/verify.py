"""``betafield verify``."""

import argparse
import contextlib

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.errors import BetafieldError
from betafield.views.progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("places", nargs="*", metavar="STUDY|STORE|FOLDER", help="default: the packaged examples")
    parser.add_argument("--tolerance", type=options.positive(float), help="allowed difference in beta (default: 0.1)")
    parser.add_argument("--seed", type=int, help="use this seed in place of each study's own")
    parser.add_argument("--no-settle", action="store_true", help="leave cells with too few failures inconclusive")
    parser.add_argument("--junit", metavar="FILE", help="write JUnit XML")
    parser.add_argument("--json", metavar="FILE", help="write JSON")
    parser.add_argument("--history", metavar="STORE", help="append to this Zarr history")
    options.add_commands(parser)
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from betafield.analyses.agreement import TOLERANCE, Outcome
    from betafield.analyses.verify import compare_all
    from betafield.store.history import append_history, check_history
    from betafield.store.outage import outlasting
    from betafield.views import verification
    from betafield.views.saving import check_target, save

    files = [(arguments.junit, verification.as_junit), (arguments.json, verification.as_json)]
    files = [(file, render) for file, render in files if file]
    for file, _ in files:
        check_target(file)
    if arguments.history:
        outlasting(arguments.wait, lambda: check_history(arguments.history))
    time = verification.now()
    try:
        with ProgressBar() as progress:
            found = compare_all(
                arguments.places,
                options.chosen_cluster(arguments),
                tolerance=arguments.tolerance or TOLERANCE,
                seed=arguments.seed,
                settle=not arguments.no_settle,
                progress=progress,
            )
    except BetafieldError as error:
        for file, stopped in (arguments.junit, verification.stopped_junit), (arguments.json, verification.stopped_json):
            if file:
                with contextlib.suppress(BetafieldError, OSError):
                    save(file, stopped(str(error), time))
        raise
    print(verification.verification_table(found))
    for file, render in files:
        save(file, render(found, time))
    if arguments.history:
        append_history(arguments.history, verification.records(found, time))
    outcomes = {one.outcome for one in found.comparisons}
    if Outcome.DISAGREES in outcomes:
        return Exit.CHECK_FAILED
    return Exit.SOME_NOT_OK if Outcome.INCONCLUSIVE in outcomes else Exit.DONE
