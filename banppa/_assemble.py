"""Reading a :class:`Fit` off the engine's last state."""

import numpy as np

from banppa._curves import Curves
from banppa._data.clock import Clock
from banppa._engine import plan
from banppa._engine.sweeps import Engine
from banppa._fit import Fit
from banppa._posterior.watch import watch_of


def assemble(engine: Engine, outcome: plan.Outcome, ids: tuple, clock: Clock) -> Fit:
    state = outcome.state
    hyper, mean, root = state.latent._basis.hyper, state.latent._mean, state.latent._root
    if state.constraint.exact:  # the nodes' quadrature held the volumes; now the kernel's own Psi does
        scaled, fixed = state.prior.volumes(hyper, mean, root)
        scale = np.sqrt((state.prior.target - fixed) / scaled)
        mean, root = mean * scale[:, None], root * scale[:, None, None]
    return Fit(
        model=engine.model,
        seed=engine.seed,
        ids=ids,
        allocation=state.allocation,
        converged=outcome.converged,
        warnings=outcome.warnings,
        history=tuple(engine.monitor.history),
        terms=outcome.terms,
        clock=clock,
        curves=Curves(state.prior, state.grid._timeline, hyper, mean, root),
        watch=watch_of(state.shards, state.grid._timeline.domain),
        params=outcome.params,
        totals=outcome.totals,
    )
