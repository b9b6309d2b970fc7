"""Where training starts: a model with one Gaussian for each leaf, and an even alignment."""

import random
from collections.abc import Iterator

import numpy as np

from kaldiplug.formats.lang import LangDir
from kaldiplug.model.acoustic import AcousticModel
from kaldiplug.model.arrays import Array
from kaldiplug.model.graph import Graph
from kaldiplug.model.mixtures import Mixtures
from kaldiplug.model.transitions import Topology, TransitionModel
from kaldiplug.model.tree import PDF_CLASS, Leaf, Node, PhoneticTree, Split, children
from kaldiplug.train.moments import CLUSTER_VARIANCE_FLOOR, unpack
from kaldiplug.train.phone_sets import PhoneSets
from kaldiplug.train.tree import monophone_tree

_MIN_FRAMES = 3
_WALKS = 20


def flat_start(lang: LangDir, dim: int) -> tuple[PhoneticTree, AcousticModel]:
    """A monophone system whose Gaussians are all alike."""
    tree = monophone_tree(PhoneSets.read(lang).sets, lang.topology)
    return tree, initial_model(tree, lang.topology, np.ones((tree.num_pdfs, 1 + 2 * dim)))


def initial_model(tree: PhoneticTree, topology: Topology, moments: Array) -> AcousticModel:
    """From the moments (P, 1 + 2 D) of each pdf. One hardly seen takes those of all frames."""
    seen = moments[:, :1] > _MIN_FRAMES
    _, means, variances = unpack(np.where(seen, moments, moments.sum(axis=0)))
    variances = np.maximum(variances, CLUSTER_VARIANCE_FLOOR)
    count = len(moments)
    mixtures = Mixtures.from_moments(np.arange(count + 1), np.ones(count), means, variances)
    return AcousticModel(initial_transitions(tree, topology), mixtures)


def initial_transitions(tree: PhoneticTree, topology: Topology) -> TransitionModel:
    """A transition-state for each pdf that an HMM state can have, with the topology's odds."""
    tuples, probabilities = [], [1.0]
    for phone in topology.phones:
        for index, state in enumerate(topology.states(phone)[:-1]):
            known = {tree.central_position: phone, PDF_CLASS: state.forward_pdf_class}
            for pdf in sorted(set(_reachable(tree.root, known))):
                tuples.append((phone, index, pdf, pdf))
                probabilities += [probability for _, probability in state.transitions]
    log_probs = np.log(probabilities).astype(np.float32)
    return TransitionModel(topology, np.array(tuples, np.int32), log_probs)


def _reachable(root: Node, known: dict[int, int]) -> Iterator[int]:
    """The pdfs of the events that have the `known` value for some of their keys."""
    stack: list[Node | None] = [root]
    while stack:
        node = stack.pop()
        if node is None:
            continue
        if isinstance(node, Leaf):
            yield node.pdf
        elif node.key not in known:
            stack += children(node)
        elif isinstance(node, Split):
            stack.append(node.yes if known[node.key] in node.values else node.no)
        else:
            stack += node.children[known[node.key] : known[node.key] + 1]


def even_alignment(graph: Graph, num_frames: int, seed: str) -> Array | None:
    """A random path through a training graph, its states sharing the frames equally.

    Each path takes its own pronunciations and pauses, so that all of them get some frames.
    None if the utterance is too short for the paths that were tried.
    """
    generator = random.Random(seed)
    for _ in range(_WALKS):
        steps = _walk(graph, generator, num_frames)
        if steps is None:
            continue
        labels, loops = np.array(steps, np.int32).reshape(-1, 2).T
        taken, looping = (labels != 0).astype(np.int64), np.flatnonzero(loops)
        if len(looping) == 0:
            continue
        shares = np.linspace(0, num_frames - taken.sum(), len(looping) + 1).round()
        stays = np.zeros_like(taken)
        stays[looping] = np.diff(shares)
        return np.repeat(np.column_stack([labels, loops]), np.column_stack([taken, stays]).ravel())
    return None


def _walk(graph: Graph, generator: random.Random, limit: int) -> list[tuple[int, int]] | None:
    """The label of each arc on a path of at most `limit` frames, and of its target's self-loop."""
    offsets, labels = graph.offsets.tolist(), graph.ilabels.tolist()
    targets = graph.targets.tolist()
    steps: list[tuple[int, int]] = []
    state = graph.start
    while limit >= 0:
        onward = [arc for arc in range(offsets[state], offsets[state + 1]) if targets[arc] != state]
        choices = [*onward, None] if np.isfinite(graph.final_costs[state]) else [*onward]
        if not choices:
            return None
        arc = generator.choice(choices)
        if arc is None:
            return steps
        state = targets[arc]
        loops = (
            labels[a] for a in range(offsets[state], offsets[state + 1]) if targets[a] == state
        )
        steps.append((labels[arc], next(loops, 0)))
        limit -= labels[arc] != 0
    return None
