"""All-pass warps of the frequency axis, their matrices on cepstra, and their estimation."""
