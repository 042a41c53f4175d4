"""Decides which search gets the next evaluations of a repeatable study. All of them share one history.

A descent comes first, since nothing gains faster. How it ends shows what kind of function this is, and so where a
better minimum is likeliest: down another descent if it is smooth, along the overall trend if it is rugged.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.auto.axis_scan import AxisScan, Scan, start_scan
from asktell_service.algorithms.cma.evolution import Evolution, Lineage, default_population, start_lineage
from asktell_service.algorithms.kriging.method import Kriging
from asktell_service.algorithms.quadratic.descent import Descent, Run, start_run
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import Demand, Options, State
from asktell_service.search.arrays import Vector

# Lengths are in first steps; numbers of evaluations are per parameter, plus one.
RESTART_RADIUS, SURVEYED_RADIUS, POLISH_RADIUS = 0.4, 0.3, 0.02
EVOLUTION_STEP = 0.5
SAME_MINIMUM = 1e-3
SAMPLES, SURVEY = 1.5, 10
POLISHING = 6
# The likelier way to a better minimum may spend this much in vain before the other gets its turn.
HEAD_START = 70
# Without a budget, the search ends when so many evaluations have found no better minimum.
PATIENCE = 40
# A descent that ends in a region this elongated, after so many setbacks, was caught in a crease.
RUGGED_ELONGATION, RUGGED_SETBACKS = 40, 7
# A restart is given up once its radius is down to this share, if the values nearby vary by less than this multiple
# of its distance above the best.
SETTLING, HOPELESS = 0.8, 1.0
# So far from its origin, a descent is given up once the values nearby vary by so small a share.
ADRIFT, NEGLIGIBLE = 100, 1e-5

MOST_SEARCHES_PER_TURN = 6


@dataclass
class Survey:
    """A stretch of kriging, which alone can compare choices."""

    until: int
    state: State | None = None


@dataclass
class Campaign:
    # The search under way: at most one of these.
    run: Run | None = None
    scan: Scan | None = None
    lineage: Lineage | None = None
    survey: Survey | None = None
    sampling: bool = False
    began: int = 0  # points measured or pending at its start
    kind: str = ""  # "first", "polish", "scan", "restart", "evolution" or "survey"

    minimum: Vector | None = None  # the best point on which a descent has ended
    found_at: int = 0
    rugged: bool = False
    scanned: bool = False
    lineages: int = 0
    # Evaluations that each way has spent since it last found a better minimum.
    restarts_in_vain: int = 0
    evolution_in_vain: int = 0


class Director:
    """Advances a campaign in place."""

    def __init__(self, turn: Turn, campaign: Campaign, options: Options) -> None:
        self.turn, self.campaign, self.options = turn, campaign, options
        self.space, self.history, self.unit = turn.space, turn.history, turn.space.n + 1
        self.events: list[str] = []

    def fill(self) -> None:
        """Leaves the turn short only if the space is exhausted or, without a budget, nothing more is being found."""
        turn, campaign = self.turn, self.campaign
        for _ in range(MOST_SEARCHES_PER_TURN):
            if campaign.run:
                self._descend(campaign.run)
            elif campaign.scan:
                self._scan(campaign.scan)
            elif campaign.lineage:
                self._evolve(campaign.lineage)
            elif campaign.survey:
                self._survey(campaign.survey)
            elif campaign.sampling:
                self._sample()
            elif not self._begin_next():
                return
            if not turn.missing:
                return
        turn.offer_rest("look around")

    @property
    def activity(self) -> str:
        best = self.history.best
        if len(self.history) and not (best and best.feasible):
            return "Looking for a point that meets the constraints." if best else "Looking for a point that works."
        if self.campaign.kind == "first":
            return "Following a quadratic model to the nearest optimum."
        if self.campaign.kind == "survey":
            return "Comparing choices and settings with a Gaussian process."
        if self.campaign.kind == "polish" or self._has_news():
            return "Refining the best point."
        doing = {
            "scan": "trying each parameter over its whole range",
            "restart": "descending from other places",
            "evolution": "following the overall trend with an evolution strategy",
        }
        return f"An optimum has been found. Looking for a better one, by {doing[self.campaign.kind]}."

    def _has_news(self) -> bool:
        """Whether the best point lies elsewhere than the best minimum found so far."""
        best, minimum = self.history.best_row, self.campaign.minimum
        if best is None or minimum is None:
            return best is not None
        return bool(np.abs(self.history.points[best] - minimum).max() > SAME_MINIMUM)

    def _begin_next(self) -> bool:
        turn, campaign, space, best = self.turn, self.campaign, self.space, self.history.best
        previous, mixed = campaign.kind, bool(space.unordered.any())
        campaign.began = turn.position
        if not previous and not mixed:
            campaign.kind, campaign.run = "first", start_run(turn, turn.best_point())
        elif previous not in ("", "polish") and self._has_news():
            radius = SURVEYED_RADIUS if mixed else POLISH_RADIUS
            campaign.kind, campaign.run = "polish", start_run(turn, turn.best_point(), radius)
        elif self._out_of_patience():
            return False
        elif mixed:
            campaign.kind, campaign.survey = "survey", Survey(turn.position + SURVEY * self.unit)
        elif not campaign.scanned and space.bounded and best and not turn.problem.constraint_count:
            assert self.history.best_row is not None
            campaign.kind, campaign.scan, campaign.scanned = (
                "scan",
                start_scan(turn, self.history.best_row),
                True,
            )
        elif self._evolution_is_due():
            # Between the best point and the middle, since that point may be an outlier of the trend.
            origin = (turn.best_point() + space.middle) / 2 if space.bounded else turn.best_point()
            population = int(default_population(space.n) * 1.5 ** min(campaign.lineages, 8))
            campaign.kind, campaign.lineage = "evolution", start_lineage(turn, origin, EVOLUTION_STEP, population)
            campaign.lineages += 1
        else:
            campaign.kind, campaign.sampling = "restart", True
        return True

    def _out_of_patience(self) -> bool:
        campaign, waited = self.campaign, self.turn.position - self.campaign.found_at
        return self.turn.problem.budget is None and campaign.minimum is not None and waited > PATIENCE * self.unit

    def _evolution_is_due(self) -> bool:
        campaign = self.campaign
        lead = HEAD_START * self.unit * (1 if campaign.rugged else -1)
        return campaign.evolution_in_vain < campaign.restarts_in_vain + lead

    def _in_vain(self, so_far: int) -> int:
        return 0 if self._has_news() else so_far + self.turn.position - self.campaign.began

    def _descend(self, run: Run) -> None:
        campaign, history = self.campaign, self.history
        descent = Descent(self.turn, run, self.options.tolerance)
        if campaign.kind == "restart" and self._is_hopeless(run):
            run.ending = "hopeless"
        elif self._is_adrift(run):
            run.ending = "adrift"
        descent.fill()
        if not run.ending:
            return
        campaign.run = None
        if campaign.kind == "restart":
            campaign.restarts_in_vain = self._in_vain(campaign.restarts_in_vain)
        if campaign.kind == "first":
            elongated = len(run.region.axes) > 1 and np.linalg.cond(run.region.shape) > RUGGED_ELONGATION
            campaign.rugged = bool(
                run.ending == "flat"
                or self.space.discrete.all()
                or (elongated and run.setbacks > RUGGED_SETBACKS * self.space.n)
            )
        if self._has_news() and (campaign.kind != "restart" or run.centre == history.best_row):
            better = "a better" if campaign.minimum is not None else "an"
            if history.best and history.best.feasible:
                self.events.append(f"Converged on {better} optimum after {len(history)} results.")
            campaign.minimum, campaign.found_at = self.turn.best_point(), self.turn.position

    def _is_adrift(self, run: Run) -> bool:
        """Whether a descent is creeping along an asymptote, far from where it began."""
        if run.centre is None or self.space.bounded or self.campaign.kind == "polish":
            return False
        values, value = self.history.values, self.history.values[run.centre]
        far = np.abs(self.history.points[run.centre] - run.origin).max() > ADRIFT
        return bool(far and run.rise < NEGLIGIBLE * min(abs(value), values[0] - value))

    def _is_hopeless(self, run: Run) -> bool:
        """Whether a restart is back at the known minimum, or settling too far above it."""
        history, best = self.history, self.history.best
        if run.centre is None or best is None or run.opened < len(run.region.axes):
            return False
        distance = np.abs(history.points[run.centre] - best.point).max()
        if not self._has_news() and distance < 0.2 * run.first_radius:
            return True
        settling = best.feasible and run.region.radius < SETTLING * run.first_radius
        return bool(settling and run.rise < HOPELESS * (history.values[run.centre] - best.value))

    def _scan(self, scan: Scan) -> None:
        scanner = AxisScan(self.turn, scan)
        if scan.additive and self.turn.remaining < 2 * POLISHING * self.unit:
            scanner.conclude()
        scanner.fill()
        if scan.ended and self.turn.missing:
            self.campaign.scan = None

    def _evolve(self, lineage: Lineage) -> None:
        campaign, leads = self.campaign, self._has_news()
        if leads and not campaign.rugged and self.turn.remaining < POLISHING * self.unit:
            lineage.ending = "late"
        # A descent finishes faster, unless the function is rugged.
        tolerance = math.sqrt(self.options.tolerance) if leads and campaign.rugged else POLISH_RADIUS / 2
        Evolution(self.turn, lineage, tolerance).fill()
        if lineage.ending:
            campaign.lineage, campaign.evolution_in_vain = None, self._in_vain(campaign.evolution_in_vain)

    def _survey(self, survey: Survey) -> None:
        if self.turn.position < survey.until:
            survey.state = krige(self.turn, survey.state, self.options)[0]
        if self.turn.missing:
            self.campaign.survey = None

    def _sample(self) -> None:
        """A few points away from all others; the best of them starts the next descent."""
        turn, campaign, space, history = self.turn, self.campaign, self.space, self.history
        while turn.missing and turn.position - campaign.began < SAMPLES * self.unit:
            tries = space.from_unit(turn.rng.uniform(0.08, 0.92, (3, space.n)))
            gaps = ((tries[:, None] - history.points[-500:]) ** 2).sum(axis=2).min(axis=1, initial=np.inf)
            if not turn.offer(tries[gaps.argmax()], "look around"):
                break
        if turn.missing:
            rows = [row for row in range(campaign.began, len(history))[-500:] if history.inside[row]]
            if rows:
                origin = space.project(history.points[min(rows, key=lambda row: history.outcome(row).rank)])
            else:
                origin = space.from_unit(turn.rng.random(space.n))
            campaign.sampling, campaign.run = False, start_run(turn, origin, RESTART_RADIUS)


def krige(turn: Turn, state: State | None, options: Options) -> tuple[State | None, str | None]:
    """Let kriging fill the turn. Returns its state, and what it is doing."""
    remaining = turn.problem.remaining
    problem = replace(turn.problem, remaining=None if remaining is None else remaining - len(turn.candidates))
    proposal = Kriging(problem, options).propose(state, turn.history, Demand(turn.missing, turn.pending))
    turn.adopt(proposal.candidates)
    return proposal.state or None, proposal.activity
