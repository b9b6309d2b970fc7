"""Lattices in Kaldi's two forms, and a path through one.

Both forms keep their states in topological order, with state 0 as the start: every arc goes to a
higher state. Arcs are grouped by the state that they leave. A cost is a pair (graph, acoustic) of
negated log probabilities, with no acoustic scale applied. A lattice with no states is empty.
"""

from dataclasses import dataclass

import numpy as np

from kaldiplug.model.arrays import Array, offsets_of, ranges, rows_of

GRAPH, ACOUSTIC = 0, 1


@dataclass(frozen=True, eq=False)
class _WordGraph:
    offsets: Array  # (S + 1,) int64
    targets: Array  # (A,) int32
    words: Array  # (A,) int32, 0 for none
    costs: Array  # (A, 2) float32
    final_costs: Array  # (S, 2) float32, infinite where a state is not final

    @property
    def num_states(self) -> int:
        return len(self.final_costs)

    @property
    def num_arcs(self) -> int:
        return len(self.targets)

    @property
    def sources(self) -> Array:
        """(A,) the state that each arc leaves."""
        return rows_of(self.offsets)


@dataclass(frozen=True, eq=False)
class Lattice(_WordGraph):
    """A state-level lattice: an arc takes one frame, or none."""

    transition_ids: Array  # (A,) int32, 0 on an arc that takes no frame

    @classmethod
    def empty(cls) -> "Lattice":
        labels, costs = np.zeros(0, np.int32), np.zeros((0, 2), np.float32)
        return cls(np.zeros(1, np.int64), labels, labels, costs, costs, labels)

    def as_compact(self) -> "CompactLattice":
        """The same states and arcs in the other form. Nothing is merged or determinized."""
        emitting = self.transition_ids != 0
        lengths = np.concatenate([emitting, np.zeros(self.num_states, bool)])
        return CompactLattice(
            self.offsets,
            self.targets,
            self.words,
            self.costs,
            self.final_costs,
            offsets_of(lengths),
            self.transition_ids[emitting],
        )


@dataclass(frozen=True, eq=False)
class CompactLattice(_WordGraph):
    """A word lattice: each arc, and each final state, has a string of transition-ids.

    String a belongs to arc a, and string A + s to state s.
    """

    string_offsets: Array  # (A + S + 1,) int64
    transition_ids: Array  # int32, all strings end to end

    def strings(self, indices: Array) -> Array:
        """The transition-ids of the given strings, end to end."""
        starts = self.string_offsets[indices]
        return self.transition_ids[ranges(starts, self.string_offsets[indices + 1] - starts)]


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One path through a lattice or a graph."""

    words: tuple[int, ...]
    alignment: Array  # (T,) int32 transition-ids
    graph_cost: float
    acoustic_cost: float
