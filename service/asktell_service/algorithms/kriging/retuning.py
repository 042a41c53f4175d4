"""When a search tunes its models again, which costs many times as much as fitting them."""

from dataclasses import dataclass, field

from asktell_service.algorithms.kriging.regression import Tuning

# By judgement: when the results have grown by this factor, or by so many rows.
RETUNE_GROWTH, RETUNE_ROWS = 1.1, 20


@dataclass
class TunedState:
    """What every search on Gaussian processes saves between two asks."""

    tuned_at: int = 0  # the number of results
    tunings: dict[str, Tuning] = field(default_factory=dict)

    def is_due(self, results: int) -> bool:
        return results >= min(RETUNE_GROWTH * self.tuned_at, self.tuned_at + RETUNE_ROWS)
