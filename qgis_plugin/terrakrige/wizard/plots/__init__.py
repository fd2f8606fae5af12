"""Plots in the colours of the theme. They only place the numbers that they are given."""
