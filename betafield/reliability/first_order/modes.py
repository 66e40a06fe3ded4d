"""What the general search knows about a failure set beyond its design points."""

from dataclasses import dataclass

from betafield.reliability.results import Mode, Search

#: Modes whose betas differ by less than this are tied.
TIE = 1e-6


@dataclass(frozen=True)
class Corner(Mode):
    """A design point where several smooth parts of the limit surface meet; ``faces`` are their tangent planes."""

    faces: tuple[Mode, ...] = ()


@dataclass(frozen=True)
class WaysToSafety(Search):
    """A search from an origin that fails. Its modes are the nearest safe points: reaching any one avoids failure."""
