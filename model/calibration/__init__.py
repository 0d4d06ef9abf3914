"""Fitting a model to a day's options. `fitting` runs the rest in turn.

`preparation` and `basket` say what is fitted, `space` and `objective` what is minimised, and `search` how,
with `descent` as its local method. `outliers`, `anchoring` and `local_fit` refine the result, `figures`
describes it, and `identifiability` says how far its parameters can be trusted.
"""
