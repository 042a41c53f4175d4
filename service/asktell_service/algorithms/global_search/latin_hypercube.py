"""Latin hypercube sampling (McKay, Beckman and Conover 1979): one point in each stratum of each axis."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from asktell_service.errors import invalid
from asktell_service.fields import Integer, whole
from asktell_service.search.algorithm import ANY_DOMAIN, Algorithm, Candidate, Demand, Proposal, State, Stop
from asktell_service.search.history import History
from asktell_service.search.hypercube import hypercube
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.sequential.merit import BarrierOptions
from asktell_service.search.state import dump, load

COMPLETE = Stop("exhausted", "Every point of the design has been measured. Raise `samples`, or choose a method.")
MOST_SAMPLES = 100_000
MOST_COORDINATES = 2_000_000
SAMPLES_PER_PARAMETER = 10


class LatinHypercubeOptions(BarrierOptions):
    samples: Annotated[Integer, whole(1, MOST_SAMPLES)] | None = Field(
        None, description="The size of the design. Default: the budget; without one, designs of 10n follow each other."
    )


@dataclass
class Cursor:
    size: int
    known: int  # a point among this many first rows of the history counts as done; any other repeat is replaced
    design: int = 0
    row: int = 0


class LatinHypercube(Algorithm[LatinHypercubeOptions]):
    name = "latin-hypercube"
    suits = "A first survey, or data for a model of your own. Any space, and all points can be measured at once."
    poor_for = "Finding an optimum precisely: it learns nothing from the results."
    options_type = LatinHypercubeOptions
    takes_steps = False
    honours = ANY_DOMAIN | {"objectives"}

    def check_options(self) -> None:
        if self.options.samples and self.options.samples > self._largest():
            raise invalid("options.samples", f"With {self.space.n} parameters, use at most {self._largest()} samples.")

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        # The driver has asked for the start, which is the first row.
        first_row = int(self.space.start is not None)
        cursor = load(Cursor, state) if state else Cursor(self._size(first_row), len(history), row=first_row)
        novelty = Novelty(self.space, history, demand.pending)
        candidates: list[Candidate] = []
        hits, stop = 0, None
        while len(candidates) < demand.count and stop is None:
            if cursor.row >= cursor.size:
                if self.options.samples:
                    stop = COMPLETE
                    break
                cursor = Cursor(self._size(-len(candidates)), 0, cursor.design + 1)
            rows = slice(cursor.row, cursor.row + demand.count - len(candidates))
            for point in hypercube(self.problem, cursor.size, cursor.design, rows):
                cursor.row += 1
                if novelty.admit(point):
                    candidates.append(Candidate(point, "design"))
                elif min(history.rows_at(point), default=cursor.known) < cursor.known:
                    hits += 1
                # On a coarse grid two rows may round to one point. Another point takes the second one's place.
                elif others := fresh_points(self.space, novelty, self.problem.rng(cursor.design, cursor.row, 0), 1):
                    candidates.append(Candidate(others[0], "design"))
                else:
                    stop = EXHAUSTED
                    break
        return Proposal(dump(cursor), candidates, None if candidates else stop, hits, "Measuring a Latin hypercube.")

    def _size(self, extra: int) -> int:
        if self.options.samples:
            return self.options.samples
        remaining = self.problem.remaining
        return min(SAMPLES_PER_PARAMETER * self.space.n if remaining is None else remaining + extra, self._largest())

    def _largest(self) -> int:
        return min(MOST_SAMPLES, MOST_COORDINATES // max(self.space.n, 1))
