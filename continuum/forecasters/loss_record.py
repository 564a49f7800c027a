"""Losses as stored data."""

from typing import Any

from continuum.model.loss import PiecewiseConstant
from continuum.model.running import RunningLoss


def record(loss: PiecewiseConstant) -> dict[str, Any]:
    return {"breaks": loss.breaks, "values": loss.values, "error": loss.error}


def rebuild(stored: dict[str, Any]) -> PiecewiseConstant:
    loss = PiecewiseConstant(stored["breaks"], stored["values"])
    loss.error = stored["error"]
    return loss


def record_running(running: RunningLoss) -> list[dict[str, Any]]:
    """Level by level, so that later rounds are added up in the same order, with the same rounding."""
    return [record(part) for part in running.parts]


def rebuild_running(stored: list[dict[str, Any]] | dict[str, Any]) -> RunningLoss:
    if isinstance(stored, dict):  # version 1 kept the sum as one loss
        return RunningLoss.from_loss(rebuild(stored))
    return RunningLoss(rebuild(part) for part in stored)
