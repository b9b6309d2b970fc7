"""Class shifts on a cut of the phonetic tree: their prior, smoother and back-off baselines."""
