"""Multidirectional search (Torczon 1989): the whole simplex turns about its best vertex, and keeps its shape.

A vertex beyond a bound counts as the worst. Under sums it has the value of the nearest allowed point, or the
simplex would halt at the first face.
"""

import numpy as np

from asktell_service.algorithms.direct_search.simplex import Simplex, SimplexMethod, ordered
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Vector
from asktell_service.search.sequential import Context
from asktell_service.search.sequential.local_method import LocalOptions
from asktell_service.search.sequential.replay import Evaluate, Steps, values_of

REFLECTION, EXPANSION, CONTRACTION = -1.0, -2.0, 0.5


class MultidirectionalSearch(SimplexMethod[LocalOptions]):
    name = "multidirectional-search"
    suits = "One worker for each parameter: every step is a batch of n points, and the simplex cannot collapse."
    poor_for = "A single worker, and narrow valleys, which its rigid simplex follows slowly."
    activity = "Turning the simplex about its best vertex."
    options_type = LocalOptions

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Simplex]:
        vertices = self.corner(origin, step)
        return ordered(vertices, values_of((yield Evaluate(vertices, "first simplex"))))

    def iterate(self, state: Simplex, context: Context) -> Steps[Simplex | Stop]:
        if stop := self.reason_to_stop(state):
            return (yield from self.confirm(state, stop))
        reflected = yield from self._scaled(state, REFLECTION, "reflect")
        if reflected.value < state.value:
            expanded = yield from self._scaled(state, EXPANSION, "expand")
            return expanded if expanded.value < reflected.value else reflected
        return (yield from self._scaled(state, CONTRACTION, "contract"))

    def _scaled(self, simplex: Simplex, factor: float, why: str) -> Steps[Simplex]:
        vertices = simplex.point + factor * (simplex.vertices - simplex.point)
        samples = yield Evaluate(self.polytope.askable(vertices[1:]), why)
        shrinks = simplex.shrinks + 1 if factor == CONTRACTION else 0
        return ordered(vertices, np.append(simplex.value, values_of(samples)), shrinks)
