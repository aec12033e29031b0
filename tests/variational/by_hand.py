"""Ussif's Model 1 with its adjoint derived by hand. It shares no code with jaxda."""

import numpy as np

DT, FIRST_BIOMASS, FIRST_HARVEST = 0.1, 0.1, 0.005


def cost_and_gradient(point: np.ndarray, biomass: list, harvest: list) -> tuple[float, np.ndarray]:
    """The sum of squares, and its gradient in (r, K, ρ, α) from the paper's equation 4."""
    r, K, rho, alpha = point.tolist()
    B, h, path = FIRST_BIOMASS, FIRST_HARVEST, []
    for _ in biomass:
        path.append((B, h))
        B, h = B + DT * (r * B * (1 - B / K) - h), h + DT * (rho * h + alpha)
    cost = on_B = on_h = d_r = d_K = d_rho = d_alpha = 0.0
    for (B, h), seen_B, seen_h in zip(path[::-1], biomass[::-1], harvest[::-1], strict=True):
        # The multipliers on_B and on_h belong to the step that leaves this time.
        d_r += on_B * B * (1 - B / K)
        d_K += on_B * B * B
        d_rho += on_h * h
        d_alpha += on_h
        miss_B, miss_h = B - seen_B, h - seen_h
        cost += miss_B * miss_B + miss_h * miss_h
        on_h = 2 * miss_h + on_h * (1 + DT * rho) - DT * on_B
        on_B = 2 * miss_B + on_B * (1 + DT * r * (1 - 2 * B / K))
    return cost, DT * np.array([d_r, d_K * r / K**2, d_rho, d_alpha])
