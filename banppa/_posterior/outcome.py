"""Reading a :class:`Posterior` off the engine's last state."""

import numpy as np

from banppa._engine import plan
from banppa._engine.regression import covariates_of
from banppa._own.course import Course
from banppa._posterior.forecasting.precedents import precedents_of
from banppa._posterior.posterior import Posterior
from banppa._posterior.watch import watch_of
from banppa._process.curves import Curves
from banppa._times.clock import Clock


def posterior_from(course: Course, outcome: plan.Outcome, ids: tuple, clock: Clock) -> Posterior:
    engine, state, shards = course.engine, outcome.state, course.shards
    hyper, mean, root = state.latent.basis.hyper, state.latent.mean, state.latent.root
    if state.constraint.exact:  # the nodes' quadrature held the volumes; now the kernel's own Psi does
        scaled, fixed = state.prior.volumes(hyper, mean, root)
        scale = np.sqrt((state.prior.target - fixed) / scaled)
        mean, root = mean * scale[:, None], root * scale[:, None, None]
    return Posterior(
        model=engine.model,
        seed=engine.seed,
        ids=ids,
        allocation=state.allocation,
        converged=outcome.converged,
        warnings=outcome.warnings,
        history=tuple(engine.monitor.history),
        terms=outcome.terms,
        clock=clock,
        curves=Curves(state.prior, state.grid.warp, hyper, mean, root),
        watch=watch_of(shards, state.grid.warp.domain),
        params=outcome.params,
        totals=course.totals,
        regression=state.gains,
        covariates=covariates_of(shards),
        precedents=precedents_of(shards, clock, course.totals),
        likelihood=engine.model.likelihood and engine.likelihood,
        lens=course.lens,
        traits=course.traits,
        unexplained=course.unexplained(),
    )
