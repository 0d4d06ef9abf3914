"""The monitoring page: one HTML file that holds its data, its scripts and Plotly, and needs no network.

`series` chooses the days, `history` and `details` gather their figures, `packing` shrinks them, and `page`
puts them into the template. The scripts in `assets/` unpack and draw them. Nothing here imports Prefect.
"""
