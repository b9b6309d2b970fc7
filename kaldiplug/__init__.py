"""Speaker adaptation for Kaldi GMM-HMM systems."""
