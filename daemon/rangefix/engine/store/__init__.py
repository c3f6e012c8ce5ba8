"""The kernels' tables, the targets that have rows in them, and the rows of fixes that come out."""
