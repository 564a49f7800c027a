"""Holding a sampler's draws against the ideal law: a verdict, bounds on the distance, errors and times."""

from continuum.measurement.check import check_sampler
from continuum.measurement.estimates import Estimate, Measurement, measure
from continuum.measurement.move_check import MoveReport, check_move
from continuum.measurement.reference import Reference, reference_for
from continuum.measurement.report import SamplerReport

__all__ = [
    "Estimate",
    "Measurement",
    "MoveReport",
    "Reference",
    "SamplerReport",
    "check_move",
    "check_sampler",
    "measure",
    "reference_for",
]
