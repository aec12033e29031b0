import numpy as np
import pytest

from jaxda.papers import ussif

slow = pytest.mark.slow
# Means and standard deviations of 300 least-squares fits with SciPy, as printed to these digits.
SCIPY = {
    (1, 5): {
        "r": ("0.400", 0.004),
        "K": ("1.002", 0.035),
        "rho0": ("-0.200", 0.009),
        "alpha": ("0.0100", 0.0002),
    },
    (1, 20): {
        "r": ("0.401", 0.019),
        "K": ("1.025", 0.16),
        "rho0": ("-0.214", 0.08),
        "alpha": ("0.0104", 0.002),
    },
    (2, 5): {
        "r": ("0.401", 0.007),
        "K": ("1.000", 0.05),
        "rho0": ("-0.21", 0.12),
        "rho1": ("0.22", 0.25),
        "alpha": ("0.0102", 0.002),
    },
    (2, 20): {
        "r": ("0.402", 0.03),
        "K": ("1.06", 0.28),
        "rho0": ("-0.29", 0.6),
        "rho1": ("0.31", 1.2),
        "alpha": ("0.012", 0.009),
    },
    (3, 5): {
        "r": ("0.404", 0.06),
        "K": ("1.05", 0.25),
        "rho0": ("-0.200", 0.01),
        "theta": ("1.00", 0.07),
        "alpha": ("0.0100", 0.0003),
    },
}


@pytest.mark.parametrize("number", [1, pytest.param(2, marks=slow), pytest.param(3, marks=slow)])
def test_without_noise_every_parameter_comes_back(number):
    twin = ussif.experiment(number, 0)
    assert twin.determined.all()
    np.testing.assert_allclose(twin.estimates.iloc[0], twin.truth, rtol=1e-6)


def half_a_digit(text):
    return 0.5 * 10.0 ** -len(text.partition(".")[2])


@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[slow] * (x[0] > 1)) for x in SCIPY], ids=str
)
def test_means_and_spreads_agree_with_scipy_within_their_monte_carlo_error(case):
    twin = ussif.experiment(*case)
    assert twin.determined.mean() > 0.98
    both = np.sqrt(1 / 300 + 1 / 500)
    for name, (mean, sd) in SCIPY[case].items():
        ours = twin.estimates[name][twin.determined]
        assert abs(ours.mean() - float(mean)) < 3.5 * both * ours.std() + half_a_digit(mean), name
        error = both * ours.std() * np.sqrt((ours.kurt() + 2) / 4)
        assert abs(ours.std() - sd) < 3.5 * error + half_a_digit(str(sd)), name
