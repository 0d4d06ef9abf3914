"""From a path or URL to grids of cells: one module for each file format."""
