"""Segment models and N-best rescoring."""
