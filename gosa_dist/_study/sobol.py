"""The direction numbers of SciPy's Sobol' sequence, from its public interface.

SciPy shows direction number k only after 2**k points, which is too slow for the later ones. But
in a dimension whose primitive polynomial has degree s, with coefficients a, Sobol's recurrence

    v[k] = a[1] v[k-1] ^ ... ^ a[s-1] v[k-s+1] ^ v[k-s] ^ (v[k-s] >> s)

gives them all from the first s, and v[s] shows what the coefficients are.
"""

import math
from collections.abc import Iterator
from itertools import count, islice, repeat


def direction_numbers(d: int, bits: int) -> list[list[int]]:
    """Return `bits` direction numbers for each of `d` dimensions, as multiples of 2**-bits."""
    degrees = list(islice(_degrees(), d - 1))
    known = _first_numbers(d, max(degrees, default=0) + 1, bits)
    van_der_corput = [1 << (bits - 1 - k) for k in range(bits)]
    others = (_continued(v, degree, bits) for v, degree in zip(known[1:], degrees, strict=True))
    return [van_der_corput, *others]


def _degrees() -> Iterator[int]:
    """Yield the degrees of the dimensions after the first, which take the polynomials in order.

    There are phi(2**s - 1) / s primitive polynomials of degree s, where phi is Euler's totient.
    """
    for degree in count(1):
        order = 2**degree - 1
        yield from repeat(degree, sum(math.gcd(k, order) == 1 for k in range(order)) // degree)


def _first_numbers(d: int, n: int, bits: int) -> list[list[int]]:
    """Return the first n numbers of each dimension. Point 2**(k + 1) - 1 is number k."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(d, scramble=False, bits=bits)
    points = [sequence.fast_forward(max(2**k - 1, 1)).random(1)[0] for k in range(n)]
    return [[int(point[j] * 2**bits) for point in points] for j in range(d)]


def _continued(known: list[int], degree: int, bits: int) -> list[int]:
    v = known[: degree + 1]
    # The lowest set bit of v[k] is at bits - 1 - k, so each lag in turn settles one bit.
    rest, lags = v[degree] ^ (v[0] >> degree), []
    for lag in range(1, degree + 1):
        if (rest >> (bits - 1 - degree + lag)) & 1:
            rest ^= v[degree - lag]
            lags.append(lag)
    while len(v) < bits:
        following = v[-degree] >> degree
        for lag in lags:
            following ^= v[-lag]
        v.append(following)
    return v
