"""What the finance is written with: array types, compiled kernels, grouping and blocks of settings."""
