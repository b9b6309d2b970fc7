"""Toy speech whose frames follow given segment models."""

import numpy as np

from kaldiplug.segment.layout import Layout
from kaldiplug.segment.models import MAX_DURATION, SegmentModels
from tests import toy


def random_models(kind, rng, dim=3):
    layout = Layout(toy.toy_system(dim=dim), kind)
    count = layout.num_gaussians
    whiteners = np.eye(dim) * rng.uniform(1, 2, (count, dim, 1))
    whiteners += np.tril(0.5 * rng.normal(size=(count, dim, dim)), -1)
    durations = np.log(rng.dirichlet(np.ones(MAX_DURATION), layout.num_phones))
    coefficients = rng.normal(size=(count, layout.terms, dim))
    return SegmentModels(layout, coefficients, np.float32(whiteners), durations)


def speak(models, rng, words):
    """Features and an alignment."""
    layout = models.layout
    alignment = toy.sample(layout.system.model, words, rng)[1]
    frames = layout.frames(layout.segments([alignment])[0])
    white = rng.normal(size=(len(alignment), models.dim, 1))
    noise = np.linalg.solve(models.whiteners[frames.gaussians], white)[..., 0]
    return np.float32(noise - models.residuals(frames, 0 * noise)), alignment


def speech(models, rng, utterances, words=20):
    return [speak(models, rng, rng.integers(1, 6, words)) for _ in range(utterances)]
