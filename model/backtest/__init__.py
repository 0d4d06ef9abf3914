"""Stored forecasts against what the curves then did: `forecasts` pairs them, and `verdicts` judges."""
