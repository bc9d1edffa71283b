"""The scores of a chain of blocks that drives planned shapes."""

from math import degrees
from statistics import fmean

import numpy as np

from trundle.kit import Floats, RunSetup, Score
from trundle.messages import Truth
from trundle.robots.htetro.chain import Chain
from trundle.robots.htetro.messages import ShapePlan, ShapeProgress

ACROSS = np.linspace(-0.45, 0.45, 7)
"""Where a strip of a block's width is sampled, in blocks from its middle."""


class ChainTravel(Score):
    topics = ("shape_progress", "shapes", "truth")
    names = {
        "plans": "sequences of shapes that were driven",
        "hinge_step": "°, the largest change of a hinge between two planned points",
        "hinge_travel": "°, all that the hinges truly turned",
        "path_error": "m, RMS, of the blocks' true centres from the path, in passages and round obstacles",
        "path_coverage": "the share of a strip one block wide, along those stretches, that the blocks swept",
        "tracking_error": "m, the furthest that a block's true centre was from its planned place",
    }
    headlines = {"path_error": "blocks off their path: {:.3f} m (RMS)"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._plans: dict[int, ShapePlan] = {}
        self._driven: dict[int, list[list[float]]] = {}
        """For each plan, rows of the steps driven and the true stance."""
        self._truth: Truth | None = None

    def observe(self, topic: str, message: Truth | ShapePlan | ShapeProgress) -> None:
        if isinstance(message, Truth):
            self._truth = message
        elif isinstance(message, ShapePlan):
            self._plans[message.id] = message
        elif (truth := self._truth) and message.plan in self._plans:
            self._driven.setdefault(message.plan, []).append([message.steps, *truth.pose, *truth.joints.values()])

    def metrics(self) -> dict[str, float]:
        if not self._driven or (chain := Chain.of(self.setup.robot.body)) is None:
            return {"plans": 0}
        step = travel = worst = 0.0
        errors: list[tuple[float, float]] = []
        swept: list[bool] = []
        for number, listed in self._driven.items():
            plan, rows = self._plans[number], np.array(listed)
            stances, postures = np.array(plan.stances), chain.postures(rows[:, 1:])
            step = max(step, np.abs(np.diff(stances[:, 3:], axis=0)).max(initial=0.0))
            travel += np.abs(np.diff(rows[:, 4:], axis=0)).sum()
            wanted = np.column_stack([np.interp(rows[:, 0], np.arange(len(stances)), one) for one in stances.T])
            worst = max(worst, np.abs(chain.centres(chain.postures(wanted)) - chain.centres(postures)).max())
            on_path = (rows[:, 0] >= plan.joins) & (rows[:, 0] < plan.joins + len(plan.marks))
            marks = np.array(plan.marks, int)[rows[on_path, 0].astype(int) - plan.joins]
            _compare(chain, plan, marks, postures[on_path], errors, swept)
        scores = {"plans": len(self._driven), "hinge_step": round(degrees(step), 6), "hinge_travel": degrees(travel)}
        if errors:
            gaps, weights = np.transpose(errors)
            scores |= {"path_error": np.average(gaps**2, weights=weights) ** 0.5, "path_coverage": fmean(swept)}
        return {name: float(value) for name, value in (scores | {"tracking_error": worst}).items()}


def _compare(
    chain: Chain, plan: ShapePlan, marks: Floats, postures: Floats, errors: list[tuple[float, float]], swept: list[bool]
) -> None:
    """Add the distances from the plan's stretches, and which samples were swept. `marks` has each posture's point."""
    path = np.array(plan.path).view(np.complex128)[:, 0]
    steps = np.diff(path)
    distances = np.concatenate([[0.0], np.cumsum(np.abs(steps))])
    counted = np.zeros(len(steps), bool)
    for first, last in plan.stretches:
        counted[first:last] = True
    centres, facing = chain.centres(postures), np.exp(-1j * postures[:, 2:])
    strip = path[:-1, None] + 1j * (steps / np.abs(steps))[:, None] * ACROSS * chain.size
    covered = np.zeros(strip.shape, bool)
    for mark in np.unique(marks).astype(int).tolist():
        # Only the path beside the chain counts, because a closed one passes its own start.
        beside = slice(int(np.searchsorted(distances, distances[mark] - 1.5 * chain.length)), mark + 3)
        places = centres[marks == mark].reshape(-1, 1)
        along = (places - path[:-1][beside]) / steps[beside]
        gaps = np.abs((along - along.real.clip(0, 1)) * steps[beside])
        nearest = gaps.argmin(axis=1)
        abreast = (nearest + beside.start > 0) | (along[:, 0].real >= 0)
        share = abs(steps[min(mark, len(steps) - 1)]) / len(places)  # each metre of path counts alike, however slow
        errors += [(gap, share) for gap in gaps.min(axis=1)[counted[beside][nearest] & abreast].tolist()]
        local = (strip[beside, :, None] - places[:, 0]) * facing[marks == mark].ravel()
        covered[beside] |= (np.maximum(np.abs(local.real), np.abs(local.imag)) <= chain.size / 2).any(axis=2)
    swept += covered[counted & (np.arange(len(steps)) <= marks.max(initial=-1))].ravel().tolist()
