"""ORE market and fixings files: lines of `date key value`, with values in decimals."""
