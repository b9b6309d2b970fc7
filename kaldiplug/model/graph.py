"""A decoding or training graph: a weighted transducer from transition-ids to words."""

from dataclasses import dataclass

from kaldiplug.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Graph:
    """S states and A arcs, grouped by the state that they leave. Label 0 is epsilon."""

    start: int  # -1 in an empty graph
    offsets: Array  # (S + 1,) int64
    ilabels: Array  # (A,) int32
    olabels: Array  # (A,) int32
    costs: Array  # (A,) float32, negated log probabilities
    targets: Array  # (A,) int32
    final_costs: Array  # (S,) float32, infinite where a state is not final

    @property
    def num_states(self) -> int:
        return len(self.final_costs)

    @property
    def num_arcs(self) -> int:
        return len(self.targets)
