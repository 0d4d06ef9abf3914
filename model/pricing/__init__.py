"""Prices and implied vols.

`book` lays many options out once for the kernels, and `pricer` gives their normal vols at any parameters,
which `vols` converts. `calibrated` is a model with its curves and parameters, which values any product.
"""
