"""Kaldi's MFCCs, computed by kaldi-native-fbank."""

import zlib

import kaldi_native_fbank as native
import numpy as np

from kaldiplug.features.options import MfccOptions
from kaldiplug.model.arrays import Array


def compute_mfcc(samples: Array, options: MfccOptions) -> Array:
    """(N,) samples on the 16-bit scale, at `options.sample_frequency`, to (T, num_ceps) float32."""
    samples = np.ascontiguousarray(samples, np.float32)
    if options.dither:
        # Seeded by the audio itself, so that neither names nor jobs nor runs change the result.
        noise = np.random.default_rng(zlib.crc32(samples.data))
        samples = samples + options.dither * noise.standard_normal(len(samples), np.float32)
    computer = native.OnlineMfcc(_native_options(options))
    computer.accept_waveform(options.sample_frequency, samples)
    computer.input_finished()
    frames = [computer.get_frame(frame) for frame in range(computer.num_frames_ready)]
    features = np.array(frames, np.float32).reshape(len(frames), options.num_ceps)
    if options.subtract_mean and frames:
        features -= features.mean(axis=0)
    return features


def _native_options(options: MfccOptions) -> native.MfccOptions:
    result = native.MfccOptions()
    frames, mel = result.frame_opts, result.mel_opts
    frames.samp_freq = options.sample_frequency
    frames.frame_length_ms = options.frame_length
    frames.frame_shift_ms = options.frame_shift
    frames.dither = 0  # The library's own cannot be seeded.
    frames.preemph_coeff = options.preemphasis_coefficient
    frames.remove_dc_offset = options.remove_dc_offset
    frames.window_type = options.window_type
    frames.blackman_coeff = options.blackman_coeff
    frames.round_to_power_of_two = options.round_to_power_of_two
    frames.snip_edges = options.snip_edges
    mel.num_bins = options.num_mel_bins
    mel.low_freq = options.low_freq
    mel.high_freq = options.high_freq
    result.num_ceps = options.num_ceps
    result.use_energy = options.use_energy
    result.energy_floor = options.energy_floor
    result.raw_energy = options.raw_energy
    result.cepstral_lifter = options.cepstral_lifter
    result.htk_compat = options.htk_compat
    return result
