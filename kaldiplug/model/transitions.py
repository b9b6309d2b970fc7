"""HMM topologies, and the numbering of their transitions that graphs and alignments use."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldiplug.model.arrays import Array, offsets_of, rows_of

NO_PDF = -1


@dataclass(frozen=True)
class HmmState:
    """A state of a phone's HMM. The last state has no pdf class and no transitions."""

    forward_pdf_class: int
    self_loop_pdf_class: int
    transitions: tuple[tuple[int, float], ...]  # (next state, initial probability)


@dataclass(frozen=True)
class Topology:
    """The HMM of each phone. Phones share entries."""

    entries: tuple[tuple[HmmState, ...], ...]
    entry_of_phone: dict[int, int]

    @property
    def phones(self) -> list[int]:
        return sorted(self.entry_of_phone)

    def states(self, phone: int) -> tuple[HmmState, ...]:
        return self.entries[self.entry_of_phone[phone]]


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """Transition-ids count from 1, through the transitions of each row of `tuples` in turn.

    The arrays indexed by transition-id have a dummy entry 0, for epsilon.
    """

    topology: Topology
    tuples: Array  # (S, 4) int32, sorted: phone, HMM state, forward pdf, self-loop pdf
    log_probs: Array  # (N + 1,) float32, by transition-id

    @property
    def num_transition_ids(self) -> int:
        return len(self.log_probs) - 1

    @property
    def num_pdfs(self) -> int:
        return int(self.tuples[:, 2:].max()) + 1

    @cached_property
    def first_ids(self) -> Array:
        """(S + 1,) the first transition-id of each row of `tuples`."""
        return offsets_of([len(state.transitions) for state in self._states]) + 1

    @cached_property
    def tuple_ids(self) -> Array:
        """The row of `tuples` (Kaldi's transition-state, less one), by transition-id."""
        return _with_epsilon(rows_of(self.first_ids), 0)

    @cached_property
    def phones(self) -> Array:
        """The phone, by transition-id."""
        return _with_epsilon(self.tuples[self.tuple_ids[1:], 0], 0)

    @cached_property
    def hmm_states(self) -> Array:
        """The HMM state that the transition leaves, by transition-id."""
        return _with_epsilon(self.tuples[self.tuple_ids[1:], 1], -1)

    @cached_property
    def next_states(self) -> Array:
        """The HMM state that the transition enters, by transition-id."""
        return _with_epsilon([to for state in self._states for to, _ in state.transitions], -2)

    @cached_property
    def is_self_loop(self) -> Array:
        return self.next_states == self.hmm_states

    @cached_property
    def is_final(self) -> Array:
        """Whether the transition leaves its phone, by transition-id."""
        last = np.array([len(self.topology.states(phone)) - 1 for phone in self.tuples[:, 0]])
        return self.next_states == last[self.tuple_ids]

    @cached_property
    def pdf_ids(self) -> Array:
        """The pdf, by transition-id."""
        columns = np.where(self.is_self_loop[1:], 3, 2)
        return _with_epsilon(self.tuples[self.tuple_ids[1:], columns], NO_PDF)

    def pdfs_of_phones(self, phones: Iterable[int]) -> Array:
        """The sorted pdfs that any of `phones` uses."""
        return np.unique(self.tuples[np.isin(self.tuples[:, 0], list(phones)), 2:])

    @cached_property
    def _states(self) -> list[HmmState]:
        return [self.topology.states(phone)[state] for phone, state in self.tuples[:, :2].tolist()]


def _with_epsilon(values: Array | list[int], filler: int) -> Array:
    return np.concatenate([[filler], values]).astype(np.int32)
