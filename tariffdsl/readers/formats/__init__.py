"""One module for each file format. Each gives cells, or readings if it has no columns."""
