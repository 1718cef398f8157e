"""Just enough of finite fields for the exact constructions."""

import itertools

import numpy as np

from allon.codebooks.pattern import Group
from allon.common.arrays import Ints


def factorise(number: int) -> dict[int, int]:
    """Each prime factor and its exponent."""
    factors: dict[int, int] = {}
    prime = 2
    while number > 1:
        if prime * prime > number:
            prime = number
        while number % prime == 0:
            factors[prime] = factors.get(prime, 0) + 1
            number //= prime
        prime += 1
    return factors


def divisors(number: int) -> list[int]:
    return [divisor for divisor in range(1, number + 1) if number % divisor == 0]


def is_prime_power(number: int) -> bool:
    return len(factorise(number)) == 1


def additive_group(size: int) -> Group:
    ((prime, degree),) = factorise(size).items()
    return (prime,) * degree


def powers(size: int) -> Ints:
    """Row t holds the coordinates of the t-th power of a generator of the field of this size."""
    group = additive_group(size)
    for reduction in itertools.product(range(group[0]), repeat=len(group)):
        if reduction[-1] and len(cycle := _powers_of_x(reduction, group[0])) == size - 1:
            return np.array(cycle)
    raise AssertionError("Every finite field has a generator.")


def _powers_of_x(reduction: tuple[int, ...], prime: int) -> list[tuple[int, ...]]:
    """Polynomials, highest term first, where x to the field's degree equals `reduction`."""
    cycle = [(0,) * (len(reduction) - 1) + (1,)]
    while True:
        top, *rest = cycle[-1]
        power = tuple((a + top * b) % prime for a, b in zip((*rest, 0), reduction, strict=True))
        if power == cycle[0]:
            return cycle
        cycle.append(power)


def logarithms(field_powers: Ints) -> Ints:
    """The exponent of each member, indexed by its coordinates. Zero is given 0."""
    table = np.zeros(additive_group(len(field_powers) + 1), dtype=np.int64)
    table[tuple(field_powers.T)] = np.arange(len(field_powers))
    return table


def non_squares(size: int) -> Ints:
    """1 for each member of the field that is not a square, and 0 for the others."""
    return logarithms(powers(size)).ravel() % 2
