"""Every type that a table or a file can hold."""

from kaldiplug.formats.fst import GRAPH
from kaldiplug.formats.lattice import COMPACT_LATTICE, LATTICE
from kaldiplug.formats.matrix import COMPRESSED_MATRIX, DOUBLE_MATRIX, MATRIX, VECTOR
from kaldiplug.formats.model import MIXTURES, MODEL
from kaldiplug.formats.objects import Codec
from kaldiplug.formats.regression import REGRESSION_TRANSFORMS, REGRESSION_TREE
from kaldiplug.formats.sequences import GAUSSIAN_POSTERIORS, INT_VECTOR, POSTERIORS, TOKENS
from kaldiplug.formats.topology import TOPOLOGY
from kaldiplug.formats.tree import TREE

__all__ = [
    "COMPACT_LATTICE",
    "COMPRESSED_MATRIX",
    "DOUBLE_MATRIX",
    "GAUSSIAN_POSTERIORS",
    "GRAPH",
    "INT_VECTOR",
    "LATTICE",
    "MATRIX",
    "MIXTURES",
    "MODEL",
    "POSTERIORS",
    "REGRESSION_TRANSFORMS",
    "REGRESSION_TREE",
    "TOKENS",
    "TOPOLOGY",
    "TREE",
    "VECTOR",
    "Codec",
]
