"""What stands between a bad feed and the risk teams.

`scale` refuses quotes in the wrong unit, `neighbours` warns of curve quotes that are out of line,
and `gates` judges a finished fit against its thresholds and against the previous day.
"""
