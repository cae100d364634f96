import numpy as np
import pytest
from scipy import optimize

from gosa_dist._emulators.gp.kernel import _Likelihood
from gosa_dist._emulators.networks import Ramps, Steps, _Network
from tests.sample.helpers import linear, normal_points


def test_gradient_of_the_likelihood():
    x = normal_points(32)
    u = np.exp(linear(x) / 4)[:, None]
    likelihood = _Likelihood(x, u - u.mean(), np.zeros(3, bool))
    at = np.array([0.3, -1, 0.5, 0.2, -0.4, 0, -3, 0.7])
    for function, point in ((likelihood, at[:-1]), (lambda p: likelihood.warped(u, p), at)):
        slopes = optimize.approx_fprime(point, lambda p, function=function: function(p)[0], 1e-6)
        np.testing.assert_allclose(function(point)[1], slopes, atol=1e-4)


@pytest.mark.parametrize("kind", [Ramps, Steps])
def test_jacobian_of_a_network(kind):
    x, network = normal_points(8), _Network(np.arange(3), kind.second, np.random.default_rng(0))
    jacobian = np.empty((8, len(network.weights)))
    network.predict(x, network.weights, jacobian)
    slopes = optimize.approx_fprime(network.weights, lambda w: network.predict(x, w), 1e-7)
    np.testing.assert_allclose(jacobian, slopes, atol=1e-5)
