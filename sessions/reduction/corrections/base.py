"""What every correction offers to the fit and to the ledger."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sessions.physics.base import Floats
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.powers import Powers
from sessions.reduction.fit.estimate import Errors
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.ledger.worksheet import Symbols


class Correction(ABC):
    """One that has been measured. The same object corrects the readings for the fit, and their plain means."""

    step: ClassVar[LedgerStep]

    def concerns(self, powers: Powers) -> bool:
        """Whether this stream's ledger has a line for it."""
        return True

    @abstractmethod
    def apply(self, powers: Powers) -> Powers:
        """By the equation of its step."""

    @abstractmethod
    def evidence(self, powers: Powers) -> str:
        """The measurement that it rests on, in a few words."""

    def symbols(self, powers: Powers) -> Symbols:
        """The values in its equation, for powers to which it has not yet been applied."""
        return {}

    def errors(self, powers: Powers) -> Errors:
        """What it leaves in doubt, for powers to which it has been applied."""
        return {}


def corrected(powers: Powers, corrections: list[Correction]) -> Powers:
    for correction in corrections:
        if correction.concerns(powers):
            powers = correction.apply(powers)
    return powers


def errors_of(powers: Powers, corrections: list[Correction]) -> Errors:
    """Where two corrections name the same term, it is the same error, and so it adds with its sign."""
    errors: Errors = {}
    for correction in corrections:
        if correction.concerns(powers):
            for term, change in correction.errors(powers).items():
                errors[term] = errors.get(term, 0.0) + change
    return errors


def with_smaller_steps(powers: Powers, excess: Floats | float) -> Powers:
    """P_on → P_off + (P_on − P_off)/(1 + excess)"""
    if not np.any(excess):
        return powers
    return replace(powers, power=powers.power * (1 - powers.diode_share * excess / (1 + excess)))


def treatment(applied: float) -> str:
    """For a check's sentence."""
    return "corrected, and counted in the uncertainty" if applied else "counted in the uncertainty"


def how_much(measured: UncertainValue, applied: float | None = None) -> str:
    """For the evidence. By default, what the usual rule applies."""
    applied = measured.applied if applied is None else applied
    if applied:
        return "" if applied == measured.value else f"; {applied / measured.value:.1%} of it is applied"
    return "; it is only counted" if measured.applied else "; that is within 2u of 0"
