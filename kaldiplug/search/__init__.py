"""Likelihoods, graphs, beam search, alignment and lattice operations."""
