"""Values as arrays: mixtures, transitions, trees, graphs, lattices and posteriors."""
