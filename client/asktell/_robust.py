"""Robust loss functions, as changed residuals whose plain sum of squares is the loss."""

from __future__ import annotations

import math
from typing import Any

NAMES = ("linear", "soft_l1", "huber", "cauchy", "arctan")


class Loss:
    """SciPy's `loss` and `f_scale`: a residual r counts as scale² · ρ((r / scale)²)."""

    def __init__(self, loss: Any, scale: float) -> None:
        if not callable(loss) and loss not in NAMES:
            raise ValueError(f"`loss` must be callable, or one of {', '.join(NAMES)}.")
        if not 0 < scale < math.inf:
            raise ValueError("`f_scale` must be a positive number.")
        self._loss, self._scale, self.is_linear = loss, scale, loss == "linear"

    def apply(self, residuals: Any) -> Any:
        import numpy as np

        if self.is_linear or not np.isfinite(residuals).all():
            return residuals
        return np.sign(residuals) * self._scale * np.sqrt(self._rho(residuals)[0])

    def slopes(self, residuals: Any) -> Any:
        """The derivative of `apply` by each residual."""
        import numpy as np

        if self.is_linear:
            return np.ones(len(residuals))
        rho, slope = self._rho(residuals)
        return np.divide(slope * np.abs(residuals / self._scale), np.sqrt(rho), out=np.sqrt(slope), where=rho > 0)

    def _rho(self, residuals: Any) -> tuple[Any, Any]:
        """With its derivative."""
        import numpy as np

        with np.errstate(all="ignore"):
            z = (residuals / self._scale) ** 2
            if self._loss == "soft_l1":
                return 2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)
            if self._loss == "huber":
                return np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))
            if self._loss == "cauchy":
                return np.log1p(z), 1 / (1 + z)
            if self._loss == "arctan":
                return np.arctan(z), 1 / (1 + z**2)
        rows = np.asarray(self._loss(z), float)
        if rows.shape != (3, len(z)):
            raise ValueError("A callable `loss` must return ρ and its first two derivatives, in the shape (3, m).")
        return rows[0], rows[1]
