"""Other tools on the rare problems. Each gives a probability, and the runs that it took."""

import numpy as np


def _event(problem, seed):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    runs = []

    def margin(z):
        runs.append(len(z))
        return problem.margin(problem.inputs(np.array(z)))[:, None]

    function = ot.PythonFunction(problem.d, 1, func_sample=margin)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.d)))
    return ot, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0), runs


def form(problem, seed):
    """By the first of two solvers that converges, from next to the median."""
    for name in ("AbdoRackwitz", "Cobyla"):
        ot, event, runs = _event(problem, seed)
        solver = getattr(ot, name)()
        solver.setMaximumCallsNumber(5000)
        solver.setStartingPoint(np.linspace(0.1, 0.2, problem.d))
        algorithm = ot.FORM(solver, event)
        try:
            algorithm.run()
        except (RuntimeError, TypeError):
            continue
        return np.array([algorithm.getResult().getEventProbability(), sum(runs)])
    return np.array([np.nan, sum(runs)])


def subset(problem, seed, size=10_000):
    """With 10,000 runs a level. Its error falls as the root of the runs."""
    ot, event, runs = _event(problem, seed)
    return np.array([_subsets(ot, event, size), sum(runs)])


def active(problem, seed):
    """Subset simulation on a Matérn-5/2 process, from 64 runs and up to 192 by the U function."""
    from openturns import experimental

    ot, event, runs = _event(problem, seed)
    z = ot.LowDiscrepancyExperiment(ot.SobolSequence(), ot.Normal(problem.d), 64)
    z.setRandomize(True)
    z = z.generate()
    covariance, basis = ot.MaternModel([1.0] * problem.d, 2.5), ot.ConstantBasisFactory(problem.d)
    y = event.getFunction()(z)
    fitter = ot.GaussianProcessFitter(z, y, covariance, basis.build())
    simulation = ot.SubsetSampling(event)
    criterion = experimental.ActiveLearningUFunction(0.0, 2.0)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, simulation, criterion)
    algorithm.setMaximumIterations(192)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(100)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return np.array([np.nan, sum(runs)])
    # The runs were chosen from small simulations, for speed. A large one gives the estimate.
    model = algorithm.getResult().getGprResult().getMetaModel()
    output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(problem.d)))
    return np.array(
        [_subsets(ot, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0), 10**5), sum(runs)]
    )


def _subsets(ot, event, size):
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(size // 10)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


PEERS = {"FORM": form, "subset simulation": subset, "active learning": active}
