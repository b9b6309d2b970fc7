"""The drop-in steps: Kaldi's scripts, with their arguments and options, on our pipelines."""
