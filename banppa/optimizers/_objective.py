"""The part of the bound that the latent functions control, with its gradients."""

import attrs
import numpy as np

from banppa._types import Array
from banppa.constraints import Constraint
from banppa.optimizers._latent import Latent, Prior, transposed
from banppa.priors._kernel import batched, log_bounds


@attrs.frozen(eq=False)
class Objective:
    r"""For each component, :math:`\sum_j R_{kj} E\ln f_k^2(x_j) - \sum_j c_{kj} E f_k^2(x_j) - KL_k - cost(V_k)`.

    The K problems are independent. Each is a function of one row of a (K, P) array, which holds the whitened
    mean, the lower triangle of the covariance's Cholesky factor, and the logs of the hyperparameters. An exact
    constraint is built in, by scaling q to the target volume, so an optimizer need only respect :meth:`bounds`.
    """

    _prior: Prior
    _positions: Array  # (G,)
    _widths: Array  # (G,)
    _counts: Array  # (K, G) R
    _exposure: Array  # (K, G) c
    _constraint: Constraint
    _learn_kernel: bool = True  # whether this step may move the hyperparameters
    _light: bool = False  # whether this step may leave the covariances as they are

    def _volumes(self, latent: Latent) -> Array:
        return latent._square @ self._widths

    def value(self, latent: Latent) -> Array:
        """(K,) the objective."""
        data = (self._counts * latent._log_square[:, 0] - self._exposure * latent._square).sum(1)
        return data - latent._kl - self._constraint.cost(self._volumes(latent), self._prior.target)[0]

    def pack(self, latent: Latent) -> Array:
        """(K, P) parameters."""
        rows, columns = np.tril_indices(self._prior.n_inducing)
        lower = transposed(np.asarray(np.linalg.qr(transposed(latent._root), mode="r")))
        lower = lower * np.sign(np.einsum("kii->ki", lower))[:, None, :]
        return np.hstack([latent._mean, lower[:, rows, columns], latent._basis.hyper])

    def bounds(self, latent: Latent) -> tuple[Array, Array]:
        """(K, P) lowest and highest parameters."""
        size, hyper = self._prior.n_inducing, latent._basis.hyper
        rows, columns = np.tril_indices(size)
        floor = np.concatenate([np.full(size, -np.inf), np.where(rows == columns, 1e-8, -np.inf)])
        floor = np.tile(floor, (len(hyper), 1))
        ends = log_bounds(self._prior.kernel) if self._learn_kernel else (hyper, hyper)
        low, high = (np.broadcast_to(end, hyper.shape) for end in ends)
        return np.hstack([floor, low]), np.hstack([np.full_like(floor, np.inf), high])

    def unpack(self, parameters: Array, like: Latent) -> Latent:
        """The latent functions with these parameters. ``like`` is the latent that they were packed from."""
        return self._unpack(parameters, like)[0]

    def value_and_gradient(self, parameters: Array, like: Latent) -> tuple[Array, Array]:
        """The (K,) objective at these parameters and its (K, P) gradient."""
        latent, scale = self._unpack(parameters, like)
        by_mean, by_root, by_hyper = self._gradient(latent)
        rows, columns = np.tril_indices(self._prior.n_inducing)
        by_q = scale[:, None] * np.hstack([by_mean, by_root[:, rows, columns]])
        return self.value(latent), np.hstack([by_q, by_hyper])

    def _unpack(self, parameters: Array, like: Latent) -> tuple[Latent, Array]:
        size, basis = self._prior.n_inducing, like._basis
        rows, columns = np.tril_indices(size)
        mean, triangle, hyper = np.split(np.array(parameters), [size, size + len(rows)], axis=1)
        root = np.zeros((len(mean), size, size))
        root[:, rows, columns] = triangle
        if not np.array_equal(hyper, basis.hyper):
            basis = self._prior.basis(hyper, self._positions, self._widths)
        scale = np.ones(len(mean))
        if self._constraint.exact:
            second = root @ transposed(root) + mean[:, :, None] * mean[:, None, :]
            room = np.maximum(self._prior.target - basis.residual @ self._widths, 1e-12)
            scale = np.sqrt(room / np.einsum("kij,kij->k", basis.psi, second))
        return Latent._of(self._prior, basis, scale[:, None] * mean, scale[:, None, None] * root, like._memory), scale

    def _node_slopes(self, latent: Latent, price: Array) -> tuple[Array, Array]:
        """(K, G) derivatives in the mean and the variance of f at each node, at a (K,) price on volume."""
        load = self._exposure + price[:, None] * self._widths
        by_mean = self._counts * latent._log_square[:, 1] - 2 * load * latent._f_mean
        return by_mean, self._counts * latent._log_square[:, 2] - load

    def _price(self, latent: Latent) -> Array:
        """The constraint's slope. An exact one has the price at which scaling q changes nothing."""
        volumes = self._volumes(latent)
        if not self._constraint.exact:
            return self._constraint.cost(volumes, self._prior.target)[1]
        basis, mean = latent._basis, latent._mean
        by_mean, by_variance = self._node_slopes(latent, np.zeros(len(mean)))
        scaled_variance = latent._square - latent._f_mean**2 - basis.residual
        data = (by_mean * latent._f_mean + 2 * by_variance * scaled_variance).sum(1)
        kl = (mean * (mean - basis.prior_mean)).sum(1) + (latent._root**2).sum((1, 2)) - mean.shape[1]
        return (data - kl) / (2 * (volumes - basis.residual @ self._widths))

    def _gradient(self, latent: Latent) -> tuple[Array, Array, Array]:
        """In the whitened mean, the whitened triangular root, and the log hyperparameters."""
        basis, mean, root = latent._basis, latent._mean, latent._root
        by_f_mean, by_variance = self._node_slopes(latent, self._price(latent))
        weighted = by_variance[:, :, None] * basis.features
        by_mean = np.einsum("kg,kgm->km", by_f_mean, basis.features) - (mean - basis.prior_mean)
        by_root = 2 * transposed(basis.features) @ weighted @ root - root
        np.einsum("kii->ki", by_root)[...] += 1 / np.einsum("kii->ki", root)
        by_hyper = np.zeros_like(basis.hyper)
        if not self._learn_kernel:
            return by_mean, by_root, by_hyper

        # Features are K_GM U and the prior mean is U' g, for the whitener U. A change in K_MM moves U by
        # -U T, where T is the upper triangle of U' dK_MM U with its diagonal halved.
        identity, whitener = np.eye(mean.shape[1]), basis.whitener
        by_features = by_f_mean[:, :, None] * mean[:, None, :] + 2 * weighted @ (root @ transposed(root) - identity)
        by_t = -transposed(basis.features) @ by_features
        by_t -= basis.prior_mean[:, :, None] * (mean - basis.prior_mean)[:, None, :]
        x, z = self._positions[:, None], self._prior.inducing[None, :]
        for slope, s, t in (
            (whitener @ (np.triu(by_t) * (1 - identity / 2)) @ transposed(whitener), z.T, z),
            (by_features @ transposed(whitener), x, z),
            (by_variance[:, :, None], x, x),
        ):
            for h, change in enumerate(self._kernel_slopes(basis.hyper, s, t)):
                by_hyper[:, h] += (slope * change).sum((1, 2))
        return by_mean, by_root, by_hyper

    def _kernel_slopes(self, hyper: Array, s: Array, t: Array) -> list[Array]:
        prior, step = self._prior, 1e-5
        closed_form = None if prior.periodic else batched(prior.kernel, hyper).gradient(s, t)
        if closed_form is not None:
            return [prior.target * slope for slope in closed_form]
        return [
            (prior.covariance(hyper + nudge, s, t) - prior.covariance(hyper - nudge, s, t)) / (2 * step)
            for nudge in step * np.eye(hyper.shape[1])
        ]
