"""The built-in components, registered as any plugin's are."""

from banppa import bursts, constraints, likelihoods, optimizers, priors
from banppa.hookspecs import hookimpl


@hookimpl
def banppa_kernels() -> dict[str, type[priors.Kernel]]:
    return {
        "squared-exponential": priors.SquaredExponential,
        "matern12": priors.Matern12,
        "matern32": priors.Matern32,
        "matern52": priors.Matern52,
        "periodic": priors.Periodic,
    }


@hookimpl
def banppa_allocations() -> dict[str, type[priors.Allocation]]:
    return {"fixed": priors.FixedWeights, "stick-breaking": priors.StickBreaking, "dirichlet": priors.Dirichlet}


@hookimpl
def banppa_constraints() -> dict[str, type[constraints.Constraint]]:
    return {
        "none": constraints.Unconstrained,
        "penalty": constraints.Penalty,
        "augmented-lagrangian": constraints.AugmentedLagrangian,
        "projection": constraints.Projection,
    }


@hookimpl
def banppa_optimizers() -> dict[str, type[optimizers.Optimizer]]:
    return {"natural-gradient": optimizers.NaturalGradient, "lbfgs": optimizers.LBFGS}


@hookimpl
def banppa_likelihoods() -> dict[str, type[likelihoods.Likelihood]]:
    return {"events": likelihoods.EventTimes, "counts": likelihoods.IntervalCounts}


@hookimpl
def banppa_bursts() -> dict[str, type[bursts.Bursts]]:
    return {"echoes": bursts.Echoes}


@hookimpl
def banppa_shift_priors() -> dict[str, type[priors.ShiftPrior]]:
    return {"normal": priors.NormalShifts}
