"""What the finance is written with: array types, compiled kernels, blocks of settings and lazy imports."""
