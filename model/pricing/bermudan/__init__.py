"""Bermudan swaptions.

`exercise` says what exercising is worth. `grid` finds when to do it for one or two Gaussian factors, and
`regression` for every other model. `valuation` chooses between the two, for a whole book.
"""
