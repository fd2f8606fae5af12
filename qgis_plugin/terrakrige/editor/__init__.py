"""The model editor: a model's curves over the empirical variogram, redrawn as its numbers change."""
