"""A river in flood beside a dyke."""

from math import sqrt


def overflow(Q, Ks, Zv, Zm, Hd, Cb, L, B):
    """Return how far the water stands above the dyke's crest, in metres (negative: below)."""
    slope = (Zm - Zv) / L
    depth = (max(Q, 0.0) / (B * Ks * sqrt(slope))) ** 0.6
    return {"overflow": Zv + depth - Hd - Cb}
