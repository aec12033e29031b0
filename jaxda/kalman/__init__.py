"""The Kalman filter and smoother, extended to nonlinear models."""
