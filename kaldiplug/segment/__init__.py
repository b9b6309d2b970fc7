"""Segment models, which score a whole phone at once, and N-best rescoring with them."""
