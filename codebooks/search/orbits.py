"""Random symmetries of a group. A sequence that is constant on their orbits has few unknowns."""

import math

import numpy as np

from allon.codebooks.fields import divisors, factorise
from allon.codebooks.pattern import Group, coordinates
from allon.common.arrays import Ints


def random_group(order: int, rng: np.random.Generator) -> Group:
    """An abelian group. Each prime's part is cyclic, a vector space, or something between."""
    factors: list[int] = []
    for prime, exponent in factorise(order).items():
        step = int(rng.choice([1, *divisors(exponent)]))
        factors += [prime**step] * (exponent // step)
    return tuple(factors)


def random_orbits(group: Group, rng: np.random.Generator) -> Ints:
    """Number the orbits of one to three random automorphisms, and give each member's number."""
    maps = [_random_power(_automorphism(group, rng, mixing=True), rng)]
    for _ in range(rng.integers(3)):
        maps.append(_random_power(_automorphism(group, rng, mixing=False), rng))
    return orbits_of(maps)


def orbits_of(maps: list[Ints]) -> Ints:
    """The orbits of permutations that commute, numbered in order of their least members."""
    least = np.arange(len(maps[0]))
    for permutation in maps:
        for _ in range(len(least).bit_length()):  # doubling the stride covers any cycle
            least = np.minimum(least, least[permutation])
            permutation = permutation[permutation]
    return np.asarray(np.cumsum(least == np.arange(len(least)))[least] - 1)


def _automorphism(group: Group, rng: np.random.Generator, mixing: bool) -> Ints:
    """A random automorphism, as a permutation. Without `mixing` it commutes with any other."""
    lengths, members = np.array(group), coordinates(group)
    alike = lengths == lengths[:, None]
    while True:
        matrix = rng.integers(lengths, size=alike.shape) * alike
        if not mixing:
            matrix = np.diag(np.diag(matrix)[alike.argmax(axis=1)])
        images = np.ravel_multi_index(tuple(matrix @ members % lengths[:, None]), group)
        if np.count_nonzero(images == 0) == 1:
            return np.asarray(images)


def _random_power(permutation: Ints, rng: np.random.Generator) -> Ints:
    order = math.lcm(*np.unique(np.bincount(orbits_of([permutation]))).tolist())
    exponent, power = int(rng.choice(divisors(order))), np.arange(len(permutation))
    while exponent:
        if exponent % 2:
            power = permutation[power]
        permutation, exponent = permutation[permutation], exponent // 2
    return power
