import numpy as np
import pytest

from kaldiplug.formats.lang import LangDir
from kaldiplug.formats.lexicon import read_lexicon
from kaldiplug.search.lang_builder import write_lang
from kaldiplug.search.segmentation import phone_starts
from kaldiplug.search.training_graph import TrainingGraphs
from kaldiplug.train.initial import even_alignment, flat_start
from tests import toy_lang


@pytest.fixture
def flat(tmp_path):
    lang = LangDir(write_lang(read_lexicon(toy_lang.write_lexicon(tmp_path / "words")), tmp_path))
    tree, model = flat_start(lang, 4)
    return lang, model.transitions, TrainingGraphs(lang, tree, model.transitions)


def test_an_even_alignment_spells_the_transcript_in_equal_shares(flat):
    lang, transitions, graphs = flat
    spellings = set()
    for seed in "abcdefgh":
        alignment = even_alignment(graphs.structure(["one", "two"]), 400, seed)
        starts = np.flatnonzero(phone_starts(alignment, transitions))
        names = [lang.phones.symbols[phone] for phone in transitions.phones[alignment[starts]]]
        speech = ~np.isin(transitions.phones[alignment[starts]], lang.silence_phones)
        assert np.array(names)[speech].tolist() == ["a_B", "b_E", "c_B", "d_E"]
        assert len(alignment) == 400
        assert np.ptp(np.diff(starts, append=400)[speech]) <= 1
        spellings.add(tuple(names))
    assert len(spellings) > 1  # Pauses fall in different places.


def test_fewer_frames_than_states_have_no_alignment(flat):
    assert even_alignment(flat[2].structure(["one", "two"]), 11, "seed") is None
