import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargedeck.errors import UnavailableError
from chargedeck.storage.samples import codec

random = np.random.default_rng(1)
counts = random.integers(3000, 3400, 500)
KINDS = {
    "millivolts": counts / 1000,
    "multiplied, so a bit off": counts * 0.001,
    "adc steps": counts * 5 / 4096,
    "float32": (counts / 1000).astype(np.float32).astype(float),
    "full precision": random.normal(size=500),
    "one odd value": np.where(np.arange(500) == 7, np.pi, counts / 1000),
    "one huge value": np.where(np.arange(500) == 7, -1e300, counts / 1000),
    "clock": 1.8e9 + np.arange(500) + counts / 1e6,
    "cell bits": 2.0 ** (counts % 32),
    "extremes": np.resize([np.inf, -np.inf, 5e-324, -0.0, 0.0, 1.7976931348623157e308], 500),
    "sparse": np.where(counts % 10, np.nan, counts / 10),
    "never measured": np.full(500, np.nan),
    "constant": np.full(500, 4.2),
}


def assert_same_bits(found, expected):
    missing = np.isnan(expected)
    np.testing.assert_array_equal(np.isnan(found), missing)
    assert found[~missing].tobytes() == expected[~missing].tobytes()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_column_comes_back_bit_for_bit(kind):
    assert_same_bits(codec.decode(codec.encode(KINDS), [kind])[kind], KINDS[kind])


@given(st.lists(st.floats() | st.integers(-9999, 9999).map(lambda n: n / 100), min_size=1))
def test_any_floats_come_back(values):
    column = np.array(values)
    assert_same_bits(codec.decode(codec.encode({"x": column}))["x"], column)


def test_a_last_bit_off_a_decimal_costs_little():
    sizes = [len(codec.encode({"x": KINDS[kind]})) for kind in list(KINDS)[:2]]
    assert sizes[1] < 1.3 * sizes[0]


def test_a_column_that_the_block_lacks_is_missing():
    assert np.isnan(codec.decode(codec.encode(KINDS), ["other"])["other"]).sum() == 500


def test_any_damaged_byte_is_noticed():
    block = codec.encode({"x": KINDS["millivolts"][:20]})
    for index in range(1, len(block)):
        damaged = block[:index] + bytes([block[index] ^ 4]) + block[index + 1 :]
        with pytest.raises(UnavailableError, match="damaged"):
            codec.decode(damaged)
        with pytest.raises(UnavailableError, match="damaged"):
            codec.decode(block[:index])


def test_a_newer_format_is_refused():
    with pytest.raises(UnavailableError, match="newer release"):
        codec.decode(b"\x02" + codec.encode(KINDS)[1:])


def test_blocks_of_format_1_stay_readable():
    block = bytes.fromhex(
        "01aa5f3bb50400000024000000789c8b562ac9cc4d8d2f56d251502acbcf29494c4f8d2f0371524a4b2a9562"
        "01a3ed0a2b0e000000120000002600000063666064808197cc0c50c0cc04006366646278c2c380021c189836"
        "3230c802001dc13111c0200004b08c8c3842c563079595d2f9b923a921cfb73c13bba4a4a4a4a4fce5f402"
    )
    columns = codec.decode(block)
    np.testing.assert_array_equal(columns["time_s"], [0, 1.001, 2.0, 3.002])
    np.testing.assert_array_equal(columns["voltage_v"], [3.3, np.nan, 3301 * 0.001, -0.5])
    np.testing.assert_array_equal(columns["duty"], [1 / 3, 2 / 3, np.inf, 0])
