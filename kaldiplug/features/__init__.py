"""Audio to MFCCs, and MFCCs to the features that a model expects."""
