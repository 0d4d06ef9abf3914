"""What stands between a bad feed and the risk teams.

Before the curves, `ticks` takes out single bad quotes, `scale` refuses quotes in the wrong unit, and
`neighbours` warns of those that are out of line. After the fit, `gates` runs every other check: those of
the `fit` itself, and whether the quotes are today's market (`completeness`, `moves` and `staleness`),
or on a first day could be one (`alone`).
"""
