"""Copulas, as maps between independent normals u and the dependent normal scores z = Phi^-1(F(x)) of some variables.

The map is Rosenblatt's: u_k is the score of variable k given those before it. The first axis of an array runs over the
variables. Everything is done in logarithms of tails, so that both tails keep their digits.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.variables.extremes import from_log_hazard, log_hazard
from betafield.reliability.variables.families import Student
from betafield.reliability.variables.marginals import FARTHEST, bisect, either, normal_from_tails, special

#: Beyond this, the exponentials of Frank's copula leave the range of floats in the tails.
MOST_TAU = 0.98
MOST_JOINED = 50
#: Scores are held within this, where a tail probability is about 1e-200.
_REACH = 30.0


class Copula(ABC):
    """The same dependence between every two of any number of variables."""

    @abstractmethod
    def _joined(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _parted(self, z: Floats) -> Floats: ...

    def joined(self, u: Floats) -> Floats:
        """z of u."""
        with np.errstate(all="ignore"):
            return self._joined(np.clip(u, -_REACH, _REACH))

    def parted(self, z: Floats) -> Floats:
        """u of z."""
        with np.errstate(all="ignore"):
            return self._parted(np.clip(z, -_REACH, _REACH))


def _log_expm1(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-x))


def _log1p_exp(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _minus_log_cdf(z: Floats) -> Floats:
    return -special().log_ndtr(z)


@dataclass(frozen=True)
class _Archimedean(Copula):
    """C = psi(t_1 + t_2 + ...), with t = psi^-1(F).

    Given j variables whose t add up to T, the next has F(t) = psi_j(T + t) / psi_j(T), psi_j being the jth derivative.
    Minus its logarithm is the *hazard* below. ``total`` is log T and ``own`` is log t.
    """

    theta: float

    @abstractmethod
    def _own(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _score(self, own: Floats) -> Floats: ...

    @abstractmethod
    def _hazard(self, total: Floats, own: Floats, given: int) -> Floats: ...

    @abstractmethod
    def _second(self, total: Floats, hazard: Floats) -> Floats:
        """The ``own`` that has this hazard, given one variable."""

    def _next(self, total: Floats, hazard: Floats, given: int) -> Floats:
        own = self._second(total, hazard)  # more variables only raise the hazard, so this bounds the root
        return own if given == 1 else _root_below(lambda at: np.log(self._hazard(total, at, given) / hazard), own)

    def _joined(self, u: Floats) -> Floats:
        z, total = u.copy(), self._own(u[0])
        for given in range(1, len(u)):
            own = self._next(total, _minus_log_cdf(u[given]), given)
            z[given] = self._score(own)
            total = np.logaddexp(total, own) if given + 1 < len(u) else total
        return z

    def _parted(self, z: Floats) -> Floats:
        u, own = z.copy(), self._own(z)
        for given, total in enumerate(np.logaddexp.accumulate(own)[:-1], 1):
            u[given] = special().ndtri_exp(-self._hazard(total, own[given], given))
        return u


def _root_below(miss: Callable[[Floats], Floats], high: Floats) -> Floats:
    """The root of a rising ``miss``, at or below ``high``: Newton's steps, and halving where they leave the bracket."""
    at, low = high, high - 2000.0
    for _ in range(80):
        value = miss(at)
        if not (np.abs(value) > 1e-13 * (1 + np.abs(at))).any():
            break
        low, high = np.where(value < 0, at, low), np.where(value < 0, high, at)
        newton = at - value * 1e-6 / (miss(at + 1e-6) - value)
        at = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return at


class Clayton(_Archimedean):
    """psi = (1 + t)^(-1 / theta): small values come together."""

    def _own(self, z: Floats) -> Floats:
        return _log_expm1(self.theta * _minus_log_cdf(z))

    def _score(self, own: Floats) -> Floats:
        return special().ndtri_exp(-_log1p_exp(own) / self.theta)

    def _hazard(self, total: Floats, own: Floats, given: int) -> Floats:
        return (1 / self.theta + given) * _log1p_exp(own - _log1p_exp(total))

    def _second(self, total: Floats, hazard: Floats) -> Floats:
        return self._next(total, hazard, 1)

    def _next(self, total: Floats, hazard: Floats, given: int) -> Floats:
        return _log1p_exp(total) + _log_expm1(hazard / (1 / self.theta + given))


def _log_of_mean(log_weights: list[Any], exponents: list[Floats]) -> Floats:
    """The logarithm of the weighted mean of exp(exponents), with all its digits when that is near zero."""
    logs = np.array(np.broadcast_arrays(*log_weights))
    logs -= np.logaddexp.reduce(logs)
    change = (np.exp(logs) * np.expm1(exponents)).sum(axis=0)
    return either(change > -0.5, lambda: np.log1p(change), lambda: np.logaddexp.reduce(logs + exponents))


class GumbelCopula(_Archimedean):
    """psi = exp(-t^a) with a = 1 / theta: large values come together. psi_j = +-psi t^-j sum_k c_jk t^(k a)."""

    def _own(self, z: Floats) -> Floats:
        return self.theta * log_hazard(-z)

    def _score(self, own: Floats) -> Floats:
        return -from_log_hazard(own / self.theta)

    def _hazard(self, total: Floats, own: Floats, given: int) -> Floats:
        a, growth, powers = 1 / self.theta, _log1p_exp(own - total), np.arange(given + 1.0)
        terms = np.eye(given + 1)[0]
        for order in range(given):
            terms = a * np.roll(terms, 1) + (order - a * powers) * terms
        weights = [np.log(terms[k]) + k * a * total for k in range(1, given + 1)]
        falls = _log_of_mean(weights, [(k * a - given) * growth for k in range(1, given + 1)])
        return np.exp(a * total) * np.expm1(a * growth) - falls

    def _second(self, total: Floats, hazard: Floats) -> Floats:
        """Solves y expm1(r) + (theta - 1) r = hazard. That is convex, so Newton's steps from above cannot overshoot."""
        y, rate = np.exp(total / self.theta), self.theta - 1
        r = np.minimum(np.log1p(hazard / y), hazard / (y + rate))
        for _ in range(40):
            grown = y * np.expm1(r)
            step = (grown + rate * r - hazard) / (grown + y + rate)
            r = r - step
            if not (step > 1e-9 * r).any():
                break
        return total + _log_expm1(self.theta * r)


class Frank(_Archimedean):
    """psi = -log(1 - w) / theta with w = (1 - exp(-theta)) exp(-t): no dependence in the far tails.

    psi_j = +-w A(w) / (1 - w)^j / theta, where A is Euler's polynomial of order j - 1.
    """

    @property
    def _log_top(self) -> float:
        """log w at t = 0."""
        return math.log1p(-math.exp(-self.theta)) if self.theta > 1 else math.log(-math.expm1(-self.theta))

    def _own(self, z: Floats) -> Floats:
        short = np.expm1(self.theta * special().ndtr(-z)) / math.expm1(self.theta)  # 1 - exp(-t)
        far = self._log_top - np.log(-np.expm1(-self.theta * special().ndtr(z)))
        return np.log(np.where(short < 0.5, -np.log1p(-short), far))

    def _score(self, own: Floats) -> Floats:
        t = np.exp(own)
        log_w = self._log_top - t
        below = -np.where(log_w < -1, np.log1p(-np.exp(log_w)), np.log(-np.expm1(log_w)))
        return normal_from_tails(below / self.theta, np.log1p(-math.expm1(self.theta) * np.expm1(-t)) / self.theta)

    def _hazard(self, total: Floats, own: Floats, given: int) -> Floats:
        t, log_w, euler = np.exp(own), self._log_top - np.exp(total), np.ones(1)
        for order in range(2, given):
            k = np.arange(order)
            euler = (k + 1) * np.append(euler, 0) + (order - k) * np.append(0, euler)
        weights = [math.log(term) + k * log_w for k, term in enumerate(euler)]
        falls = _log_of_mean(weights, [-k * t for k in range(euler.size)])
        return t + given * np.log1p(-np.expm1(-t) / np.expm1(-log_w)) - falls

    def _second(self, total: Floats, hazard: Floats) -> Floats:
        return np.log(np.log1p(-np.expm1(self._log_top - np.exp(total)) * np.expm1(hazard)))


@functools.lru_cache(maxsize=256)
def _frank_theta(tau: float) -> float:
    """Solves tau = 1 - 4 / theta + 4 / theta^2 * integral of t / expm1(t) from 0 to theta."""

    def tau_of(theta: Any) -> Any:
        if theta < 0.05:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        return 1 - 4 / theta + 4 * special().spence(np.exp(-theta)) / theta**2  # that integral is a dilogarithm

    return float(bisect(lambda theta: tau_of(theta) > tau, 0.0, 4 / (1 - tau) + 9 * tau))


@dataclass(frozen=True)
class StudentCopula(Copula):
    """The ranks of a multivariate t with one correlation ``rho``: extremes come together in both tails."""

    rho: float
    dof: float

    def _law(self, before: Floats) -> tuple[Floats, Floats, Student]:
        """The next t is centre + scale * Student, given the t's ``before`` it."""
        count, rho = len(before), self.rho
        mean, common = before.mean(axis=0), 1 + (count - 1) * rho
        distance = ((before - mean) ** 2).sum(axis=0) / (1 - rho) + count * mean**2 / common
        variance = (self.dof + distance) / (self.dof + count) * (1 - count * rho * rho / common)
        return count * rho * mean / common, np.sqrt(variance), Student(0.0, 1.0, self.dof + count)

    def _joined(self, u: Floats) -> Floats:
        t, z, each = np.empty(u.shape), u.copy(), Student(0.0, 1.0, self.dof)
        t[0] = each.from_many_normals(u[0])
        for given in range(1, len(u)):
            centre, scale, law = self._law(t[:given])
            t[given] = centre + scale * law.from_many_normals(u[given])
        z[1:] = np.clip(each.to_normal(t[1:]), -FARTHEST, FARTHEST)
        return z

    def _parted(self, z: Floats) -> Floats:
        u, t = z.copy(), Student(0.0, 1.0, self.dof).from_normal(z)
        for given in range(1, len(z)):
            centre, scale, law = self._law(t[:given])
            u[given] = law.to_normal((t[given] - centre) / scale)
        return u


@dataclass(frozen=True)
class Mirrored(Copula):
    """``copula`` with the ranks of the variables from number ``first`` on turned round."""

    copula: Copula
    first: int

    def _turned(self, scores: Floats) -> Floats:
        return np.concatenate([scores[: self.first], -scores[self.first :]])

    def _joined(self, u: Floats) -> Floats:
        return self._turned(self.copula._joined(self._turned(u)))

    def _parted(self, z: Floats) -> Floats:
        return self._turned(self.copula._parted(self._turned(z)))


KINDS = ("clayton", "gumbel", "frank", "student")


def copula(kind: str, size: int, tau: float, dof: float | None = None, survival: bool = False) -> Copula | None:
    """The copula of ``size`` variables with Kendall's ``tau`` between any two; None if they are independent."""
    if not abs(tau) <= MOST_TAU:
        raise StudyError("tau", f"expected Kendall's tau from -{MOST_TAU} to {MOST_TAU}, got {tau:g}")
    if (dof is None) == (kind == "student"):
        raise StudyError("dof", "a student copula needs its degrees of freedom, and no other copula has any")
    if dof is not None:
        rho = math.sin(math.pi * tau / 2)
        if dof < 1:
            raise StudyError("dof", f"expected at least 1 degree of freedom, got {dof:g}")
        if rho * (size - 1) <= -1 + 1e-9:
            raise StudyError("tau", f"{size} variables cannot all have a tau of {tau:g} with each other")
        return StudentCopula(rho, dof)
    if abs(tau) < 1e-9:
        return None
    if kind == "frank" and (tau > 0 or size == 2):
        frank = Frank(_frank_theta(abs(tau)))
        found: Copula = frank if tau > 0 else Mirrored(frank, 1)
    elif tau < 0:
        raise StudyError("tau", f"a {kind} copula of {size} variables cannot have a negative tau, got {tau:g}")
    else:
        found = Clayton(2 * tau / (1 - tau)) if kind == "clayton" else GumbelCopula(1 / (1 - tau))
    return Mirrored(found, 0) if survival else found
