"""Direct constructions of matrices with κ = 1: Hadamard matrices, both real and complex."""

import numpy as np

from allon.codebooks import fields
from allon.codebooks.pattern import Group, Pattern, paired
from allon.common.arrays import Ints

# Turyn-type sequences of lengths 8 to 20, by the order that they give. They are those of Best,
# Đoković, Kharaghani and Ramp (2013), as SageMath tabulates them: a hexadecimal digit holds one
# sign of each of the four sequences, and the last digit one sign of each of the first three.
_TURYN_TYPE = {
    92: "06e5c4d1",
    116: "0001f4a961",
    188: "0000778e52de5561",
    236: "000038e2739c7a0b6951",
}


def construct(order: int, phase_states: int) -> Pattern | None:
    """An exact matrix, with the fewest phase states that serve, if a construction gives one."""
    constructions = [_sylvester, _paley, _goethals_seidel]
    if phase_states % 4 == 0:
        constructions += [_conference, _squared_conference, _legendre_pair]
    for construction in constructions:
        if pattern := construction(order):
            return pattern
    if phase_states % order == 0:
        steps = np.arange(order)
        return Pattern.from_codes(np.outer(steps, steps) % order, order, "Fourier matrix")
    return None


def _sylvester(order: int) -> Pattern | None:
    """Powers of two, as Kronecker powers of the circulant (-1, 1, 1, 1) and of order 2."""
    if order & (order - 1):
        return None
    fours, twos = divmod(order.bit_length() - 1, 2)
    group = (4,) * fours
    sequence = (np.indices(group) == 0).sum(axis=0).ravel()
    corner = np.array([[0, 0], [0, 1]] if twos else [[0]])
    return Pattern((corner[:, :, None] + sequence) % 2, 2, "Sylvester", group)


def _bordered(core: Ints, corner: int, phase_states: int, origin: str, group: Group) -> Pattern:
    sequences = np.zeros((2, 2, len(core)), dtype=np.int64)
    sequences[0, 0], sequences[1, 1] = corner, core
    return Pattern(sequences, phase_states, origin, group, border=1)


def _paley(order: int) -> Pattern | None:
    if order % 4 or not fields.is_prime_power(order - 1):
        return None
    core = fields.non_squares(order - 1)
    core[0] = 1
    return _bordered(core, 0, 2, "Paley I", fields.additive_group(order - 1))


def _conference(order: int) -> Pattern | None:
    """Paley's symmetric conference matrix, plus j on the diagonal."""
    if order % 4 != 2 or not fields.is_prime_power(order - 1):
        return None
    core = 2 * fields.non_squares(order - 1)
    core[0] = 1
    return _bordered(core, 1, 4, "Paley conference matrix", fields.additive_group(order - 1))


def _squared_conference(order: int) -> Pattern | None:
    """Turyn's conference matrix of order 15² + 1, from a skew Hadamard matrix of order 16."""
    if order != 226:
        return None
    skew = np.zeros((1, 1))
    for _ in range(4):
        unit = np.eye(len(skew))
        skew = np.block([[skew, skew + unit], [skew - unit, -skew]])
    core, unit, ones = skew[1:, 1:], np.eye(15), np.ones((15, 15))
    signs = np.kron(core, core) + np.kron(unit, ones) - np.kron(ones, unit)
    codes = np.pad(1 - signs, (1, 0)).astype(np.int64)
    np.fill_diagonal(codes, 1)
    return Pattern.from_codes(codes, 4, "Turyn conference matrix")


def _legendre_pair(order: int) -> Pattern | None:
    """Jedwab and Pender's quaternary pairs: order 4p + 2, with p prime and 2p - 1 a prime power."""
    prime = order // 4
    if order % 8 != 6 or fields.factorise(prime) != {prime: 1}:
        return None
    if order > 256 or not fields.is_prime_power(2 * prime - 1):  # larger fields take too long
        return None
    turyn, legendre = _turyn_sequence(prime), 2 * fields.non_squares(prime)
    first, second = np.array([turyn, turyn + 2]), np.array([legendre, legendre])
    first[:, 0], second[:, 0] = (0, 1), (0, 2)
    sequences = np.zeros((4, 4, 2 * prime), dtype=np.int64)
    sequences[2:, 2:] = paired(first.ravel(), second.ravel(), 4, (2, prime))
    sequences[1, 3] = sequences[3, 1] = 2
    sequences[:2, :2] = np.array([[2, 1], [1, 2]])[:, :, None]
    return Pattern(sequences, 4, "quaternary Legendre pair", (2, prime), border=2)


def _turyn_sequence(length: int) -> Ints:
    """The codes of (S + jR) / (1 + j), where Turyn's circulants have R² + S² = qI."""
    size = 2 * length - 1
    powers = fields.powers(size**2)
    steps = np.arange(4 * length)
    skew_traces = (powers[steps] - powers[steps * size % len(powers)]) % min(fields.factorise(size))
    negative = fields.logarithms(powers)[tuple(skew_traces.T)] // (size + 1) % 2
    imaginary, real = negative[::4], np.roll(negative, -length)[::4]
    return np.asarray(np.array([[0, 3], [1, 2]])[real ^ real[0], imaginary])


def _goethals_seidel(order: int) -> Pattern | None:
    if order not in _TURYN_TYPE:
        return None
    steps = np.arange(order // 4)
    a, b, c, d = _complementary_signs(_TURYN_TYPE[order])[:, steps - steps[:, None]]
    br, cr, dr, bt, ct, dt = (block[:, ::-1] for block in (b, c, d, b.T, c.T, d.T))
    signs = np.block([[a, br, cr, dr], [-br, a, dt, -ct], [-cr, -dt, a, bt], [-dr, ct, -bt, a]])
    return Pattern.from_codes((1 - signs) // 2, 2, "Goethals-Seidel array of Turyn-type sequences")


def _complementary_signs(digits: str) -> Ints:
    """Four sequences of ±1, of length 3n - 1, whose autocorrelations cancel."""
    values = np.array([int(digit, 16) for digit in digits])
    values[-1] *= 2
    x, y, z, w = 1 - 2 * (values >> np.array([[3], [2], [1], [0]]) & 1)
    rows = [(z, w[:-1], x), (z, w[:-1], -x), (z, -w[:-1], y), (z, -w[:-1], -y)]
    return np.array([np.concatenate(row) for row in rows])
