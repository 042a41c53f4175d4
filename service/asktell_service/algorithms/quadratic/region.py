"""An ellipsoidal trust region that takes the shape of the function's contours."""

from dataclasses import dataclass

import numpy as np

from asktell_service.search.arrays import Matrix, Vector

# Tuned. Each step moves the shape this far, divided by the dimension, toward that of the model's contours.
SHAPE_RATE = 0.48
LEAST_CURVATURE = 3e-3  # as a share of the largest, which limits one step's stretching


@dataclass
class Region:
    """The points centre + radius · shape · z with |z| ≤ 1, along some of the space's axes.

    Each equality that ties those axes together leaves z one dimension fewer.
    """

    axes: list[int]
    radius: float
    shape: Matrix  # (axes, k), of volume 1 unless it was narrowed
    curvatures: Vector  # (k,): the last model's Hessian up to a factor, which is diagonal in z

    def __post_init__(self) -> None:
        # JSON forgets the shape of an empty array.
        self.shape = self.shape.reshape(len(self.axes), self.dimension)

    @classmethod
    def ball(cls, axes: list[int], radius: float) -> "Region":
        return cls(axes, radius, np.eye(len(axes)), np.zeros(len(axes)))

    @property
    def dimension(self) -> int:
        return len(self.curvatures)

    @property
    def basis(self) -> Matrix:
        return self.radius * self.shape

    @property
    def inverse(self) -> Matrix:
        """Takes an offset along the axes to z."""
        if self.dimension == len(self.axes):
            return np.asarray(np.linalg.inv(self.basis), float)
        span, triangle = np.linalg.qr(self.basis)
        return np.asarray(np.linalg.solve(triangle, span.T), float)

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

    def narrow(self, direction: Vector, factor: float) -> None:
        """Shorten it along a unit vector of z."""
        self.shape = self.shape - (1 - factor) * np.outer(self.shape @ direction, direction)

    def turn_into(self, tangent: Matrix) -> None:
        """The least rotation into the span of orthonormal columns: a curved equality turns as the centre moves."""
        span, triangle = np.linalg.qr(self.shape)
        left, _, right = np.linalg.svd(tangent.T @ span)
        self.shape = tangent @ left @ right @ triangle

    def without(self, dropped: list[int], tangent: Matrix | None = None) -> "Region":
        """The section through the centre that holds the dropped axes still, and keeps the others to a tangent."""
        kept = [position for position, axis in enumerate(self.axes) if axis not in dropped]
        tangent = np.eye(len(kept)) if tangent is None else tangent
        if not tangent.size:
            return Region.ball([], self.radius)
        _, narrowness, directions = np.linalg.svd(self.inverse[:, kept] @ tangent, full_matrices=False)
        radius = float(np.exp(-np.log(narrowness).mean()))
        moving = np.flatnonzero(tangent.any(axis=1))
        shape = (directions @ tangent[moving].T).T / narrowness / radius
        axes = [self.axes[kept[row]] for row in moving]
        return Region(axes, radius, shape, np.zeros(len(narrowness)))
