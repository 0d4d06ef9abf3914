"""Option prices and implied vols.

`contracts` gives options their dates, `book` lays many of them out once for the kernels, and
`pricer` values a book at any parameters. Every pricer answers in normal vols, which `vols` converts.
"""
