"""The models themselves: their parameters, their covariance, and rates from the state variables."""
