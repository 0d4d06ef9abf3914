"""Risk-neutral paths of a calibrated model.

`sampling` draws the normals, `paths` steps the state, `scenarios` turns it into rates, and `martingales`
tests that the paths give back today's prices.
"""
