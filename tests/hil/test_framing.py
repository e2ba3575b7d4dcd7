from hypothesis import given
from hypothesis import strategies as st

from fefgen.hil.framing import Decoder, Frame, encode

awkward_bytes = st.lists(st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD]) | st.integers(0, 255)).map(bytes)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 65535), awkward_bytes)


def test_the_check_is_the_standard_crc_32():
    # Catalogues of CRCs give 0xCBF43926 for the text 123456789.
    assert encode(Frame(ord("1"), 0x3332, b"456789")) == b"\xc0123456789\x26\x39\xf4\xcb\xc0"


@given(st.lists(st.tuples(awkward_bytes, frames)), st.integers(1, 40))
def test_frames_are_found_among_noise_however_the_stream_is_cut(parts, size):
    stream, decoder = b"".join(noise + encode(frame) for noise, frame in parts), Decoder()
    found = [frame for at in range(0, len(stream), size) for frame in decoder.feed(stream[at : at + size])]
    assert found == [frame for _, frame in parts]


@given(frames)
def test_no_frame_survives_a_flipped_bit(frame):
    sent = encode(frame)
    for bit in range(8 * len(sent)):
        damaged = (int.from_bytes(sent) ^ 1 << bit).to_bytes(len(sent))
        assert Decoder().feed(damaged) == []


def test_endless_noise_takes_bounded_memory():
    decoder = Decoder()
    for noise in [b"x" * 1000] * 100 + [b"y" * 1000 + b"\xc0"] * 100:
        decoder.feed(noise)
        assert len(decoder.noise) < 10_000
