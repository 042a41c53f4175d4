"""An ellipsoidal trust region that takes the shape of the function's contours."""

from dataclasses import dataclass

import numpy as np

from asktell_service.search.arrays import Matrix, Vector

# Tuned. Each step moves the shape this far, divided by the dimension, toward that of the model's contours.
SHAPE_RATE = 0.48
LEAST_CURVATURE = 3e-3  # as a share of the largest, which limits one step's stretching


@dataclass
class Region:
    """The points centre + radius · shape · z with |z| ≤ 1, along some of the space's axes."""

    axes: list[int]
    radius: float
    shape: Matrix  # (k, k), with determinant ±1
    curvatures: Vector  # (k,): the last model's Hessian up to a factor, which is diagonal in z

    @classmethod
    def ball(cls, axes: list[int], radius: float) -> "Region":
        return cls(axes, radius, np.eye(len(axes)), np.zeros(len(axes)))

    @property
    def basis(self) -> Matrix:
        return self.radius * self.shape

    @property
    def extents(self) -> Vector:
        """How far the region reaches along each of its axes."""
        return self.radius * np.sqrt(np.einsum("ij,ij->i", self.shape, self.shape))

    def reshape(self, hessian: Matrix) -> None:
        """Stretch where a Hessian in z is flat and squeeze where it is steep, keeping the volume."""
        if not np.isfinite(hessian).all() or not hessian.any():
            return
        eigenvalues, directions = np.linalg.eigh(hessian)
        eigenvalues /= np.abs(eigenvalues).max()
        logs = np.log(np.maximum(np.abs(eigenvalues), LEAST_CURVATURE))
        stretches = np.exp((logs.mean() - logs) * SHAPE_RATE / len(logs))
        self.shape = self.shape @ (directions * stretches)
        self.curvatures = eigenvalues * stretches**2

    def without(self, dropped: list[int]) -> "Region":
        """The section through the centre in which the dropped axes are held still."""
        kept = [position for position, axis in enumerate(self.axes) if axis not in dropped]
        if not kept:
            return Region.ball([], self.radius)
        _, narrowness, directions = np.linalg.svd(np.linalg.inv(self.basis)[:, kept], full_matrices=False)
        radius = float(np.exp(-np.log(narrowness).mean()))
        shape = directions.T / narrowness / radius
        return Region([self.axes[position] for position in kept], radius, shape, np.zeros(len(kept)))
