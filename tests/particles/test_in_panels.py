import jax
import numpy as np
import pytest

import jaxda


class Survivors(jaxda.Model):
    share: float = jaxda.bounded(0.6, low=0, high=1)

    def initial(self):
        return jaxda.Binomial(30, self.share)

    def transition(self, state, inputs):
        return jaxda.Binomial(state, self.share)

    def observe(self, state, inputs):
        return jaxda.Binomial(state, 0.5)


@pytest.mark.slow
def test_padding_a_series_changes_nothing_in_the_particle_gradient():
    series, method = [[11, 8, np.nan, 5, 3.0], [12, 9, 7, 4.0]], jaxda.ParticleFilter(200)

    def slope(data, seed=0):
        def likelihood(share):
            return jaxda.log_likelihood(Survivors(share), data, method, seed=seed)

        return float(jax.grad(likelihood)(0.7))

    apart = sum(slope(values, seed) for seed, values in enumerate(series))
    assert slope(jaxda.Panel(series)) == pytest.approx(apart)
