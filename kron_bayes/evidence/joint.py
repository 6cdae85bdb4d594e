"""The posterior of all responses together, under noise that is correlated between targets.

Its precision couples every edge to every other, and is never formed. The mean is exact, by
conjugate gradients. The covariance keeps the two couplings that matter: between the edges into one
target, which `solvers` handles, and between the edges out of one source, which `Siblings` adds.
"""

import numpy as np

from kron_bayes.arrays import Floats, Ints, groups_of
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import solve
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import RowPrecision
from kron_bayes.threads import runs, spread

TOLERANCE = 1e-2  # nats still to gain
MAX_ITERATIONS = 100
LARGEST_FAMILY = 256  # edges from one source whose errors are tied, at a cost of their cube
MAX_IRREGULAR = 20_000_000  # numbers in the rows of A that are held beside the Gram matrix


def joint_mean(
    features: Features,
    response: Floats,
    noise: Noise,
    edges: tuple[Ints, Ints],
    x: Floats,
    start: Floats,
) -> Floats:
    """The (E, rank) posterior mean of z (see `solvers`), for E edges in the order of their targets.

    `x` is (E,), and `start` a guess. The (N, T) `response` is not conditioned.
    """
    system = _NormalEquations(features, noise, edges, x)
    z = start.copy()
    residual = system.right_side(response) - system.times(z)
    direction = system.precondition(residual)
    remaining = np.vdot(residual, direction)
    for _ in range(MAX_ITERATIONS):
        if remaining < TOLERANCE:
            break
        image = system.times(direction)
        length = remaining / np.vdot(direction, image)
        z += length * direction
        residual -= length * image
        step, before = system.precondition(residual), remaining
        remaining = np.vdot(residual, step)
        direction = step + remaining / before * direction
    return z


class _NormalEquations:
    """(I + AᵀΣ⁻¹A) z = AᵀΣ⁻¹y over all targets, with each target's own block to precondition."""

    def __init__(
        self, features: Features, noise: Noise, edges: tuple[Ints, Ints], x: Floats
    ) -> None:
        design, targets = features.design, edges[0]
        self._features, self._edges, self._precision = features, edges, noise.precision
        self._columns, self._sd = design.columns[edges], np.sqrt(x)[:, None]
        # The own variances are validated, and so differ from what Σ implies. The prior weighs
        # that much more, as it does in each conditioned target.
        self._prior = (noise.own_variance * noise.precision.diagonal())[targets, None]
        self._all_rows = RowPrecision(noise.precision, design.weights())

        # In a long record the Gram matrix serves for all but the rows that are irregular.
        self._rows = np.flatnonzero((design.cell_weights != 1).any(axis=1))
        wide, rows = len(design.signal) * features.rank, len(self._rows)
        self._by_gram = max(rows, wide) < len(design.times) / 2 and rows * wide < MAX_IRREGULAR
        if self._by_gram:
            self._matrix = features.matrix(self._rows, features.all_columns)
            self._by_rows = RowPrecision(noise.precision, design.weights(self._rows))

        variances = np.zeros(design.shape)
        variances[edges] = x
        self._targets = groups_of(targets)
        self._solutions = spread(
            lambda target: solve(features, target, variances[target], noise.own_variance[target]),
            [target for target, _ in self._targets],
            features.work(variances),
        )

    def right_side(self, response: Floats) -> Floats:
        pull = self._all_rows(response)
        return self._sd * self._features.correlate(*self._edges, pull)

    def times(self, z: Floats) -> Floats:
        features, weights = self._features, z * self._sd
        product: Floats
        if self._by_gram:
            dense = np.zeros((len(self._precision), len(features.all_columns), features.rank))
            dense[self._edges[0], self._columns] = weights
            flat = dense.reshape(len(dense), -1)
            fitted = self._matrix @ flat.T
            regular = features.design.row_weights[self._rows, None] * (fitted @ self._precision)
            whole = self._precision @ flat @ features.grams.whole
            whole += (self._by_rows(fitted) - regular).T @ self._matrix
            product = whole.reshape(dense.shape)[self._edges[0], self._columns]
        else:
            pull = self._all_rows(features.predict(*self._edges, weights))
            product = features.correlate(*self._edges, pull)
        return self._prior * z + self._sd * product

    def precondition(self, z: Floats) -> Floats:
        solved = np.empty(z.shape)

        def fill(run: slice) -> None:
            for (_, at), solution in zip(self._targets[run], self._solutions[run], strict=True):
                solved[at] = solution.covariance_times(z[at].ravel()).reshape(len(at), -1)

        count = len(self._targets)
        spread(fill, runs(count, count // 2), 10.0 * z.size**2 / max(count, 1))
        return solved / self._prior


class Siblings:
    """How the errors of estimation of the edges out of one source go together.

    A conditioned target takes the others' responses as known. But targets that share a source and
    their noise share its accidents too, so each such edge is less certain than it seems. This is
    exact if the sources are orthogonal, or if all targets have the same ones under a flat prior.
    """

    def __init__(self, noise: Noise, edges: tuple[Ints, Ints], explained: Floats) -> None:
        """`explained` (E, rank) is 1 less the variance of each z in its conditioned target."""
        self._noise, self._edges = noise, edges
        self._shape, self._blocks = explained.shape, []
        inverse = 1 / np.sqrt(noise.precision.diagonal())
        self._families = [
            at[first : first + LARGEST_FAMILY]
            for _, at in groups_of(edges[1])
            for first in range(0, len(at) - 1, LARGEST_FAMILY)
        ]
        for at in self._families if noise.joint else ():
            targets = edges[0][at]
            seen = np.sqrt(np.clip(explained[at].T, 0, 1)) * inverse[targets]
            precision = noise.precision[np.ix_(targets, targets)] * seen[:, None]
            precision *= seen[..., None]
            np.einsum("rii->ri", precision)[:] = 1
            self._blocks.append((at, np.linalg.inv(precision)))

    @property
    def log_determinant(self) -> float:
        """Of the joint posterior precision, less the sum of the conditioned targets'."""
        return -sum(float(np.linalg.slogdet(block)[1].sum()) for _, block in self._blocks)

    def inflation(self) -> Floats:
        """(E, rank): the variance of each z, over that in its conditioned target."""
        inflation = np.ones(self._shape)
        for at, covariance in self._blocks:
            inflation[at] = np.einsum("rii->ir", covariance)
        return inflation

    def savage_dickey(self, scores: Floats, labels: Ints) -> tuple[Floats, Floats]:
        """Each edge's part (E,) in a squared distance from zero and in a log determinant.

        They are those of the edges that have its label. `scores` (E, rank) are means over sds.
        """
        distance, log_determinant = (scores**2).sum(axis=1), np.zeros(len(scores))
        for at, covariance in self._blocks:
            together = covariance * (labels[at, None] == labels[at])
            own = scores[at].T
            distance[at] = (own * np.linalg.solve(together, own[..., None])[..., 0]).sum(axis=0)
            root = np.einsum("rii->ri", np.linalg.cholesky(together))
            log_determinant[at] = 2 * np.log(root).sum(axis=0)
        return distance, log_determinant

    def correlations(self) -> list[tuple[Ints, Floats]]:
        """Each source's n edges, with the (rank or 1, n, n) correlation of their errors."""
        targets, found = self._edges[0], []
        if not self._noise.joint:
            correlation, siblings = self._noise.correlation, self._families
            return [(at, correlation[np.ix_(targets[at], targets[at])][None]) for at in siblings]
        for at, covariance in self._blocks:  # a sandwich, as the working correlation is not all
            leftover = self._noise.leftover[np.ix_(targets[at], targets[at])]
            covariance = covariance + covariance @ leftover @ covariance
            sd = np.sqrt(np.abs(np.einsum("rii->ri", covariance)))
            found.append((at, covariance / sd[:, None] / sd[..., None]))
        return found
