"""Which problems a surrogate serves. This is asked in every run, and the surrogate itself takes long to import."""

from betafield.reliability.problem import Problem

#: With more, tens of runs can neither show each variable's part nor look in every direction.
MOST_VARIABLES = 20


def is_worthwhile(problem: Problem) -> bool:
    """Whether runs are known to be dear, and a surrogate may stand in for them."""
    return problem.costly and not problem.cost_is_guessed and not why_not(problem)


def why_not(problem: Problem) -> str:
    """Why a surrogate cannot serve this problem, or nothing."""
    space = problem.space
    if space.rough:
        return f"'{space.rough[0]}' is a random field, with too many nodes for a surrogate; use auto or mc"
    if space.discrete:
        return f"the variable {space.discrete[0]} is discrete, so the margin jumps; use auto or mc"
    if not 0 < (size := int((space.std != 0).sum())) <= MOST_VARIABLES:
        return f"a surrogate serves 1 to {MOST_VARIABLES} random variables, and there are {size}; use auto or form"
    return ""
