import random
from itertools import count, pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from flight.link import packets
from flight.link.decoder import Decoder
from flight.link.deframer import MAX_PACKET_BYTES, Deframer
from flight.link.encoder import Encoder, frame_packet
from flight.link.layout import SYNC_MARKER
from tests.support.packets import encode, random_values

KINDS = packets.TELEMETRY + packets.COMMANDS
seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
garbage = st.lists(
    st.binary(max_size=30)
    | st.sampled_from([SYNC_MARKER, SYNC_MARKER[:2], b"\x08\x67\xc0\x00\x06"]),
    max_size=5,
).map(b"".join)


def some_packets(seed, number):
    generator, encoder = random.Random(seed), Encoder()
    kinds = generator.choices(KINDS, k=number)
    return [encode(encoder, kind, random_values(kind, generator)) for kind in kinds]


def feed_in_pieces(decoder, stream, seed):
    generator = random.Random(seed)
    cuts = sorted(generator.choices(range(len(stream) + 1), k=generator.choice([0, 5, 300])))
    pieces = (stream[start:end] for start, end in pairwise([0, *cuts, len(stream)]))
    return [SYNC_MARKER + packet.raw for piece in pieces for packet in decoder.feed(piece)]


@seeded
@given(st.lists(garbage, min_size=1, max_size=6), st.integers(0, 10**6))
def test_garbage_between_packets_loses_none_and_delays_none(gaps, seed):
    sent, decoder = some_packets(seed, len(gaps)), Decoder()
    for gap, packet in zip(gaps, sent, strict=True):
        assert feed_in_pieces(decoder, gap + packet, seed) == [packet]
    assert decoder.skipped_bytes == sum(map(len, gaps))
    assert (decoder.damaged > 0) == any(gaps)


@seeded
@given(st.integers(0, 10**6))
def test_only_damaged_packets_are_lost(seed):
    generator, stream, intact = random.Random(seed), b"", []
    sent = some_packets(seed, 12)
    for packet in sent:
        at = generator.randrange(len(packet))
        flipped = bytes([packet[at] ^ 1 << generator.randrange(8)])
        harmed = generator.choice(
            [
                packet[:at] + flipped + packet[at + 1 :],
                packet[:at] + packet[at + 1 :],
                packet[:at],
                packet[:at] + generator.randbytes(3) + packet[at:],
                *[packet] * 4,
            ]
        )
        stream += harmed
        intact += [packet] * (harmed == packet)
    received = feed_in_pieces(Decoder(), stream, seed)
    assert [packet for packet in received if packet in intact] == intact
    assert set(received) <= set(sent)


def test_a_stump_that_borrows_the_next_marker_does_not_take_that_packet_with_it():
    pings = (frame_packet(packets.PING.identification, number, b"") for number in count())
    stump = next(ping for ping in pings if ping[-1] == SYNC_MARKER[0])[:-1]
    decoded = Decoder().feed(stump + Encoder().command(packets.RUN))
    assert [packet.kind for packet in decoded] == [packets.PING, packets.RUN]


def test_each_damaged_packet_is_counted_once_however_it_arrives():
    good = Encoder().command(packets.SET_STAR_LIST, enabled=True)
    bad = good[:-1] + bytes([good[-1] ^ 1])
    stream, whole, bytewise = good + bad + bad + good + b"noise" + good, Decoder(), Decoder()
    assert len(whole.feed(stream)) == sum(len(bytewise.feed(bytes([byte]))) for byte in stream) == 3
    assert whole.damaged == bytewise.damaged == 3


def test_fuzzed_contents_behind_a_good_crc_are_decoded_or_counted():
    generator, decoder, decoded = random.Random(3), Decoder(), 0
    for _ in range(3000):
        kind = generator.choice(KINDS)
        size = kind.body.size if generator.random() < 0.8 else generator.randrange(200)
        body = bytes(generator.choices([0, 1, generator.randrange(256)], k=size))
        decoded += len(decoder.feed(frame_packet(kind.identification, 0, body)))
    assert decoded + decoder.unknown == 3000
    assert min(decoded, decoder.unknown) > 500


def test_endless_noise_is_not_hoarded():
    generator, deframer, fed = random.Random(4), Deframer(), 0
    for _ in range(2000):
        noise = SYNC_MARKER + b"\x08\x67\xc0\x00\x07" + generator.randbytes(200)
        assert deframer.feed(noise) == []
        fed += len(noise)
        assert fed - deframer.skipped_bytes <= MAX_PACKET_BYTES + len(SYNC_MARKER)
