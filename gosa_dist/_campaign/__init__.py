"""The public `Campaign`, and the steps that join the layers for it."""

from gosa_dist._campaign.campaign import Campaign

__all__ = ["Campaign"]
