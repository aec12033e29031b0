import numpy as np

from jaxda.optimize.frame import Frame
from jaxda.optimize.search import minimise


def test_a_search_whose_gradient_drowns_in_rounding_stops_near_the_optimum():
    rng = np.random.default_rng(0)

    def noisy(point, carry):
        return 1e6 + point @ point / 2, point + 1e-3 * rng.normal(size=8), carry

    frame = Frame(np.ones(8), np.ones(8, bool), np.ones(8, bool), True)
    search = minimise(np, noisy, frame, frame.start, None, np.eye(8), most=1000)
    assert search.evaluations < 100
    assert np.abs(search.point).max() < 0.05
