"""Sparse Gaussian processes, whitened and batched over components."""

from typing import Any, TypeVar

import attrs
import numpy as np

from banppa._base.errors import ConfigurationError
from banppa._base.storable import storable
from banppa._base.threads import in_slices
from banppa._base.types import Array
from banppa._numerics.grids import gauss_legendre
from banppa._numerics.log_square import expected_log_square
from banppa.priors._kernel import Kernel, batched

Batch = TypeVar("Batch")


def transposed(batch: Array) -> Array:
    return np.swapaxes(batch, -1, -2)


def rowwise(function: Any, *batches: Batch) -> Batch:
    """Apply a function of arrays to every field of attrs values whose arrays all have K rows."""
    first: Any = batches[0]
    if not attrs.has(type(first)):
        return function(*batches)
    names = [field.name for field in attrs.fields(type(first))]
    return type(first)(*(rowwise(function, *(getattr(batch, name) for batch in batches)) for name in names))


def choose(mask: Array, chosen: Batch, otherwise: Batch) -> Batch:
    """Rows of ``chosen`` where the (K,) mask is set, and of ``otherwise`` elsewhere."""
    if mask.all() or not mask.any():
        return chosen if mask.all() else otherwise
    return rowwise(
        lambda a, b: a if a is b else np.where(mask.reshape(-1, *[1] * (a.ndim - 1)), a, b), chosen, otherwise
    )


@attrs.frozen(eq=False)
class Basis:
    """f = features @ u + noise at the nodes, where u has prior N(prior_mean, I)."""

    hyper: Array  # (K, H) logs of the kernel's hyperparameters
    whitener: Array  # (K, M, M) upper triangular, with whitener @ whitener.T = inv(K_MM)
    features: Array  # (K, G, M)
    residual: Array  # (K, G) the variance that the inducing points leave unexplained
    prior_mean: Array  # (K, M)
    psi: Array  # (K, M, M) the paper's Psi, whitened, by the nodes' quadrature


@storable("process")
@attrs.frozen(eq=False)
class Prior:
    """The Gaussian process that every latent function is drawn from.

    Its variance is the target volume. As in the authors' program, the mean enters the KL term alone, and jitter
    enters K_MM and E ln f^2 but no volume.
    """

    kernel: Kernel
    n_inducing: int
    periodic: bool
    target: float
    level: float = 1.0  # the mean, in standard deviations
    jitter: float = 1e-6  # relative to the variance

    @property
    def inducing(self) -> Array:
        return np.linspace(0, 1, self.n_inducing, endpoint=not self.periodic)

    def covariance(self, hyper: Array, s: Array, t: Array) -> Array:
        """(K, ., .) from times that broadcast to a matrix."""
        kernel = batched(self.kernel, hyper)
        values = kernel.on_circle(s, t) if self.periodic else kernel.covariance(s, t)
        return self.target * np.broadcast_to(values, (len(hyper), *np.broadcast_shapes(s.shape, t.shape)))

    def whitener(self, hyper: Array) -> Array:
        from banppa._numerics.loops.gaussian import whiten

        z = self.inducing
        matrix = self.covariance(hyper, z[:, None], z[None, :]) + self.jitter * self.target * np.eye(len(z))
        out = np.empty(matrix.shape)
        if not whiten(np.ascontiguousarray(matrix), out):
            remedy = "Give it an on_circle method, or choose" if self.periodic else "Choose"
            raise ConfigurationError(
                f"The kernel {type(self.kernel).__name__} is not finite and positive definite at hyperparameters "
                f"{np.exp(hyper).round(4).tolist()}. {remedy} another kernel or tighter bounds."
            )
        return out

    def basis(self, hyper: Array, positions: Array, widths: Array) -> Basis:
        def part(rows: slice) -> Basis:
            whitener, x = self.whitener(hyper[rows]), positions[:, None]
            features = self.covariance(hyper[rows], x, self.inducing[None, :]) @ whitener
            explained = np.einsum("kgm,kgm->kg", features, features)
            residual = np.maximum(self.covariance(hyper[rows], x, x)[..., 0] - explained, 0.0)
            scaled = features * np.sqrt(widths)[:, None]
            prior_mean = self.level * np.sqrt(self.target) * whitener.sum(1)
            return Basis(hyper[rows], whitener, features, residual, prior_mean, transposed(scaled) @ scaled)

        return joined(in_slices(part, len(hyper), 6 * len(positions) * self.n_inducing**2))

    def volumes(self, hyper: Array, mean: Array, root: Array) -> tuple[Array, Array]:
        """(K,) volumes by the kernel's own Psi: the part that scales with q, and the part that does not."""
        basis = self.basis(hyper, *(nodes := gauss_legendre(np.union1d(self.inducing, np.linspace(0, 1, 65)), 4)))
        psi, fixed = basis.psi, basis.residual @ nodes[1]
        if not self.periodic:
            raw = self.target**2 * batched(self.kernel, hyper).psi(self.inducing)
            psi = transposed(basis.whitener) @ raw @ basis.whitener
            fixed = fixed + np.einsum("kii->k", basis.psi - psi)
        return np.einsum("kij,kij->k", psi, root @ transposed(root) + mean[:, :, None] * mean[:, None, :]), fixed


def joined(parts: list[Batch]) -> Batch:
    """One batch with the rows of all the parts."""
    return parts[0] if len(parts) == 1 else rowwise(lambda *arrays: np.concatenate(arrays), *parts)


@attrs.frozen(eq=False)
class Memory:
    """What the natural gradient carries between steps. Other optimizers pass it along untouched."""

    sites: Array  # (K, 2, G) precision, and precision times mean, of a Gaussian observation at each node
    multiplier: Array  # (K,) the constraint's price on volume
    damping: Array  # (K,)
    stride: Array  # (K, H) the next change to try in each log hyperparameter
    turn: Array  # (K,) which hyperparameter to try next


@attrs.frozen(eq=False)
class Functions:
    """The posterior of all K latent functions."""

    basis: Basis
    mean: Array  # (K, M)
    root: Array  # (K, M, M) triangular, with covariance root @ root.T
    memory: Memory
    f_mean: Array  # (K, G)
    square: Array  # (K, G) E f^2
    log_square: Array  # (K, 3, G) E ln f^2, and its derivatives in the mean and the variance
    kl: Array  # (K,)

    @classmethod
    def of(cls, prior: Prior, basis: Basis, mean: Array, root: Array, memory: Memory) -> "Functions":
        f_mean, variance = np.empty((2, *basis.residual.shape))

        def part(rows: slice) -> None:
            spread = basis.features[rows] @ root[rows]
            variance[rows] = basis.residual[rows] + np.einsum("kgm,kgm->kg", spread, spread)
            f_mean[rows] = (basis.features[rows] @ mean[rows, :, None])[..., 0]

        in_slices(part, len(mean), 2 * basis.features[0].size * prior.n_inducing)
        log_square = np.stack(expected_log_square(f_mean, variance + prior.jitter * prior.target), axis=1)
        trace = np.einsum("kij,kij->k", root, root) + ((mean - basis.prior_mean) ** 2).sum(1)
        kl = (trace - prior.n_inducing) / 2 - np.log(np.abs(np.einsum("kii->ki", root))).sum(1)
        return cls(basis, mean, root, memory, f_mean, f_mean**2 + variance, log_square, kl)

    def shifted(self, prior: Prior, mean: Array, f_mean: Array, memory: Memory) -> "Functions":
        """The same covariances around a new mean, whose values at the nodes are known."""
        variance = np.maximum(self.square - self.f_mean**2, 0.0)
        log_square = np.stack(expected_log_square(f_mean, variance + prior.jitter * prior.target), axis=1)
        centre = self.basis.prior_mean
        kl = self.kl + ((mean - centre) ** 2 - (self.mean - centre) ** 2).sum(1) / 2
        return Functions(self.basis, mean, self.root, memory, f_mean, f_mean**2 + variance, log_square, kl)
