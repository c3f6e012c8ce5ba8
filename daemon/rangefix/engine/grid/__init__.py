"""The grid filter, for measurements that are too rough or too few to solve for: each cell has a probability."""
