"""The first filter, against sinusoids of known amplitude and phase."""

import numpy as np
import pytest

from dsp.decimate import CLIPPED, MISSING, Decimator

HALF_WIDTH_HZ = 3300
SCALES = {"uint8": (127.5, 128), "int8": (0, 128), "int16": (0, 32768), "float32": (0, 1)}
# Rate, offset, and whether complex. The last three take two stages.
PLANS = [
    (48_000, 7_000, True),
    (192_000, 40_000, False),
    (250_000, -61_234.5, True),
    (2_000_000, 77_500, False),
    (2_048_000, 0, True),
    (2_400_000, 312_345.6, True),
    (20_000_000, -5e6, True),
]


def quantised(wave, dtype, is_complex=True):
    values = np.stack([wave.real, wave.imag], axis=1) if is_complex else wave.real
    zero, full_scale = SCALES[dtype]
    return (values if dtype == "float32" else np.rint(values * full_scale + zero)).astype(dtype)


def response(decimate, dtype, is_complex, rate_hz):
    """The gain at every frequency. Impulses give the taps, so rounded samples hide nothing."""
    spacing = (decimate.length // decimate.factor + 2) * decimate.factor + 1
    silence = quantised(np.zeros(spacing * (decimate.factor + 2), complex), dtype, is_complex)
    places = spacing * np.arange(1, decimate.factor + 1)
    struck = silence.copy()
    (struck[:, 0] if is_complex else struck)[places] += 100
    outputs = (decimate(struck)[0][0] - decimate(silence)[0][0]) * SCALES[dtype][1] / 100
    taps = np.zeros(decimate.length, complex)
    for place in places:
        for m in range(-(-(place - decimate.length + 1) // decimate.factor), len(outputs)):
            if place < m * decimate.factor:
                break
            taps[place - m * decimate.factor] = outputs[m]
    size = 1 << (16 * len(taps)).bit_length()
    gains = np.abs(np.fft.ifft(taps, size)) * size / (1 if is_complex else 2)
    return np.fft.fftfreq(size, 1 / rate_hz), gains


@pytest.mark.parametrize("dtype", SCALES)
@pytest.mark.parametrize(("rate_hz", "offset_hz", "is_complex"), PLANS)
def test_the_passband_is_flat_and_aliases_are_80_db_down(rate_hz, offset_hz, is_complex, dtype):
    decimate = Decimator(rate_hz, [offset_hz], HALF_WIDTH_HZ, np.dtype(dtype), is_complex)
    frequencies_hz, gains = response(decimate, dtype, is_complex, rate_hz)
    away_hz, out_rate_hz = frequencies_hz - offset_hz, rate_hz / decimate.factor
    folded_hz = (away_hz + out_rate_hz / 2) % out_rate_hz - out_rate_hz / 2
    wanted = np.abs(away_hz) <= HALF_WIDTH_HZ
    aliases = (np.abs(folded_hz) <= HALF_WIDTH_HZ) & ~wanted
    assert np.abs(20 * np.log10(gains[wanted])).max() < 0.1
    assert 20 * np.log10(gains[aliases].max()) < -80


@pytest.mark.parametrize("dtype", SCALES)
@pytest.mark.parametrize(("rate_hz", "offset_hz", "is_complex"), PLANS)
def test_a_tone_keeps_its_amplitude_and_phase(rate_hz, offset_hz, is_complex, dtype):
    offsets_hz = [offset_hz, offset_hz + 0.07 * rate_hz]
    decimate = Decimator(rate_hz, offsets_hz, HALF_WIDTH_HZ, np.dtype(dtype), is_complex)

    def tone(row, n):
        return 0.4 * np.exp(2j * np.pi * (offsets_hz[row] + 601.7) * n / rate_hz + 1j)

    n = np.arange(decimate.length + 100 * decimate.factor)
    for row in (0, 1):
        rows, marks = decimate(quantised(tone(row, n), dtype, is_complex))
        expected = tone(row, np.arange(101) * decimate.factor + decimate.delay)
        assert np.abs(rows[row] - expected).max() < (0.005 if "int8" in dtype else 0.0005)
        assert not marks.any()


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("dtype", SCALES)
def test_slow_samples_are_only_scaled(dtype, is_complex):
    samples = quantised(0.9 * np.exp(1j * np.arange(5000)), dtype, is_complex)
    rows, _ = Decimator(12_000, [0, 1000], HALF_WIDTH_HZ, np.dtype(dtype), is_complex)(samples)
    values = (samples.astype(float) - SCALES[dtype][0]) / SCALES[dtype][1]
    np.testing.assert_allclose(rows, [values @ [1, 1j] if is_complex else 2 * values], atol=1e-6)


@pytest.mark.parametrize("rate_hz", [12_000, 250_000, 2_400_000])
@pytest.mark.parametrize("dtype", SCALES)
def test_a_sample_on_either_rail_marks_the_output_nearest_to_it(dtype, rate_hz):
    decimate = Decimator(rate_hz, [0], HALF_WIDTH_HZ, np.dtype(dtype), True)
    samples = quantised(np.zeros(90_000, complex), dtype)
    rails = (-1, 1) if dtype == "float32" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    samples[20_011, 0], samples[70_003, 1] = rails
    centres = np.flatnonzero(decimate(samples)[1] == CLIPPED) * decimate.factor + decimate.delay
    assert centres == pytest.approx([20_011, 70_003], abs=decimate.factor)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -3e38])
@pytest.mark.parametrize("rate_hz", [12_000, 250_000, 2_400_000])
def test_what_is_no_number_spoils_only_the_outputs_that_it_touches(rate_hz, bad):
    decimate = Decimator(rate_hz, [0], HALF_WIDTH_HZ, np.dtype("float32"), True)
    samples = quantised(np.full(20_000, 0.5 + 0j), "float32")
    samples[9_000, 1] = bad
    (row,), marks = decimate(samples)
    assert 1 <= np.count_nonzero(marks == MISSING) <= decimate.length // decimate.factor + 1
    np.testing.assert_allclose(row, np.where(marks == MISSING, 0, 0.5), atol=1e-4)


@pytest.mark.parametrize("rate_hz", [250_000, 2_400_000])
def test_too_few_samples_give_no_output(rate_hz):
    decimate = Decimator(rate_hz, [0], HALF_WIDTH_HZ, np.dtype("uint8"), True)
    sizes = (0, 1, decimate.length - 1, decimate.length)
    counts = [decimate(np.full((size, 2), 128, np.uint8))[0].shape[1] for size in sizes]
    assert counts == [0, 0, 0, 1]


@pytest.mark.parametrize("dtype", SCALES)
@pytest.mark.parametrize(("rate_hz", "count"), [(2.4e6, 3), (2.4e6, 7), (20e6, 5), (20e6, 9)])
def test_frequencies_filtered_together_come_out_as_each_alone(dtype, rate_hz, count):
    rng = np.random.default_rng(count)
    offsets_hz = rng.uniform(-0.45, 0.45, count) * rate_hz
    samples = quantised(rng.uniform(-0.9, 0.9, 60_000).view(complex), dtype)

    def rows(chosen_hz):
        return Decimator(rate_hz, chosen_hz, HALF_WIDTH_HZ, samples.dtype, True)(samples)[0]

    alone = np.vstack([rows([offset_hz]) for offset_hz in offsets_hz])
    np.testing.assert_allclose(rows(offsets_hz), alone, atol=1e-5)
