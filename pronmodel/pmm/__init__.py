"""Weights over a word's candidates, after Badr, McGraw and Glass.

`mixture` and `cascade` are their two methods. `process` is ours, with `priors` from the spelling.
"""
