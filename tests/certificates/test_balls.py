import math
from fractions import Fraction

from flint import arb
from oracles import close

from privmix_opt.certificates.balls import (
    bits,
    bits_below,
    fine_bits,
    owner_entropy,
    precision,
    working_precision,
)
from privmix_opt.model.marker import read_marker


def test_it_is_the_lower_end_of_a_ball_that_is_claimed():
    assert 0.7 < bits_below(arb(1, 0.5)) < 0.5 / math.log(2)
    assert bits_below(arb(2) ** -1100) == 0


def test_the_precision_tells_a_rare_allele_from_none():
    assert precision(Fraction(3, 2**101)) == 192 + 100


def test_two_alleles_at_one_half_hold_a_bit_and_a_half():
    assert bits(owner_entropy(read_marker(0.5, 2))) == close(1.5)


def test_fine_bits_keep_more_digits_than_a_double():
    with working_precision(200):
        assert abs(fine_bits(arb.const_log2() / 3) - Fraction(1, 3)) < Fraction(1, 10**55)
